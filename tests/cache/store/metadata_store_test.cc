#include "cache/store/metadata_store.h"

#include <gtest/gtest.h>

#include <random>

#include "cache/namespace/record.h"
#include "tests/support/files.h"

namespace nearfs::cache {
namespace {

std::unique_ptr<MetadataStore> open_store(const test::TempDir& folder) {
  static Scheduler scheduler;
  return std::make_unique<MetadataStore>(Database::open(folder.path(), 64 * test::kMiB).value(),
                                         folder.path() / "kept", scheduler);
}

TEST(MetadataStore, AgreesWithAMapAcrossCommitsAndReopening) {
  const test::TempDir folder;
  std::unique_ptr<MetadataStore> store = open_store(folder);
  std::map<std::string, int> model;
  std::mt19937_64 random(1);
  for (int step = 1; step <= 20000; ++step) {
    // Numbers that end in 0xff bytes too, where the end of a prefix carries over.
    const std::uint64_t group = 0xfffe + (random() % 3);
    const std::string key = row_key(KeyKind::kPage, group, random() % 400);
    if (random() % 3 == 0) {
      store->erase(key);
      model.erase(key);
    } else {
      store->put(key, step);
      model[key] = step;
    }
    if (step % 5000 == 0) {
      store.reset();
      store = open_store(folder);
    }
    if (step % 1300 == 0) ASSERT_TRUE(store->sync());
    if (step % 100 != 0) continue;

    const std::string prefix = row_key(KeyKind::kPage, group);
    std::vector<std::pair<std::string, int>> scanned;
    store->scan(prefix, [&](const Row& row) {
      scanned.emplace_back(row.key, decode<int>(row.value).value());
      return true;
    });
    const std::vector<std::pair<std::string, int>> expected(
        model.lower_bound(prefix), model.lower_bound(row_key(KeyKind::kPage, group + 1)));
    ASSERT_EQ(scanned, expected);
    ASSERT_EQ(store->get<int>(key).has_value(), model.contains(key));
  }
}

TEST(MetadataStore, StopsVouchingForAbsenceOnceATagIsMalformed) {
  const test::TempDir folder;
  const std::unique_ptr<MetadataStore> store = open_store(folder);
  store->apply({{"r1", "\xff"}});
  EXPECT_TRUE(store->reads_are_reliable());
  EXPECT_FALSE(store->get<Record>("r1"));
  EXPECT_FALSE(store->reads_are_reliable());
}

TEST(Encoding, KeepsARecordAndRefusesEveryPartOfOne) {
  Record record{.links = {{FileId{7}, std::string("a\0\xff", 3), kSystemClock.wall()}},
                .link_target = "x"};
  record.attributes.version = {.size = UINT64_MAX, .modified = {-1, 999'999'999}};
  const std::string bytes = encode(record);

  const Record decoded = decode<Record>(bytes).value();
  EXPECT_EQ(decoded.attributes, record.attributes);
  EXPECT_EQ(decoded.links.at(0).name, record.links[0].name);
  EXPECT_EQ(decoded.links.at(0).checked_at, record.links[0].checked_at);
  EXPECT_EQ(decoded.link_target, "x");
  EXPECT_FALSE(decoded.xattr_names);
  // Format 3 added a byte each for the generation, and for two fields that are unset.
  const std::size_t in_format_2 = bytes.size() - 3;
  EXPECT_EQ(decode<Record>(bytes.substr(0, in_format_2)).value().link_target, "x");
  for (std::size_t size = 0; size < in_format_2; ++size) {
    EXPECT_FALSE(decode<Record>(bytes.substr(0, size))) << size;
  }
}

}  // namespace
}  // namespace nearfs::cache
