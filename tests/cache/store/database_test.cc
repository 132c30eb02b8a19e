#include "cache/store/database.h"

#include <gtest/gtest.h>
#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <vector>

#include "cache/base/descriptor.h"
#include "tests/support/files.h"

namespace nearfs::cache {
namespace {

TEST(Database, KeepsAFewDozenTablesOpenBetweenLookups) {
  constexpr std::uint64_t kRows = 4000;
  const auto value_of = [](std::uint64_t row) { return test::seeded_bytes(test::kKiB, row); };
  const auto key_of = [](std::uint64_t row) { return std::to_string(kRows + row); };
  const test::TempDir folder;
  {
    const auto filled = Database::open(folder.path(), 64 * test::kMiB).value();
    for (std::uint64_t row = 0; row < kRows; ++row) {
      ASSERT_TRUE(filled->write({{key_of(row), value_of(row)}}));
    }
    filled->compact();  // so that no compaction opens a table later
  }
  std::vector<std::filesystem::path> tables;
  for (const auto& file : std::filesystem::directory_iterator(folder.path())) {
    if (file.path().extension() == ".sst") tables.push_back(file.path());
  }
  // About 30, depending on when compactions ran.
  ASSERT_GE(tables.size(), 10U);
  ASSERT_LE(tables.size(), 44U);

  const auto database = Database::open(folder.path(), 64 * test::kMiB).value();
  const auto look_up_all = [&] {
    for (std::uint64_t row = 0; row < kRows; ++row) {
      ASSERT_EQ(database->get(key_of(row)).value(), value_of(row));
    }
  };
  look_up_all();
  const Descriptor opens = Descriptor::adopt(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC)).value();
  for (const auto& table : tables) {
    ASSERT_GE(::inotify_add_watch(opens.get(), table.c_str(), IN_OPEN), 0);
  }
  look_up_all();
  std::array<char, sizeof(inotify_event)> event{};
  EXPECT_EQ(::read(opens.get(), event.data(), event.size()), -1) << "a table was opened again";
}

}  // namespace
}  // namespace nearfs::cache
