// Writers, readers and renames all at once, against a destager that never rests.

#include <random>

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class AllAtOnce : public WriteBackLevelTest {
 protected:
  // Checks the file against `bytes` as it changes both.
  static void churn(const OpenFile& file, std::string& bytes, std::uint64_t seed) {
    std::mt19937_64 random(seed);
    const std::string source = seeded_bytes(4 * kPage, seed);
    for (int step = 0; step < 200; ++step) {
      const std::size_t offset = random() % (8 * kPage);
      const std::size_t size = 1 + (random() % (2 * kPage));
      const std::uint64_t choice = random() % 10;
      if (choice < 5) {
        overwrite(file, bytes, offset, std::string_view(source).substr(random() % kPage, size));
      } else if (choice == 5) {
        file.truncate(offset);
        bytes.resize(offset);
      } else {
        drop_pages(file);
        ASSERT_TRUE(same_bytes(file.read_all(), bytes)) << "step " << step;
      }
    }
  }
};
NEARFS_AT_EACH_LEVEL(AllAtOnce);

TEST_P(AllAtOnce, EachFileEndsAsItsWriterLeftIt) {
  std::vector<std::string> contents(3);
  for (std::size_t i = 0; i < contents.size(); ++i)
    contents[i] = seed("a/" + std::to_string(i), 6 * kPage);
  mount({.size = "8MiB", .revalidate = "0", .config = "destage_delay: 0\n" + writing("back")});
  std::vector<std::future<void>> writers;
  writers.reserve(contents.size());
  for (std::size_t i = 0; i < contents.size(); ++i) {
    writers.push_back(in_background([&, i, file = OpenFile(view("a") / std::to_string(i), O_RDWR)] {
      churn(file, contents[i], i + 1);
    }));
  }
  for (const std::future<void>& writer : writers) {
    while (writer.wait_for(5ms) != std::future_status::ready) {
      shell_in(view(), "mv a b; mv b/0 x; ln b/1 y; chmod 600 y; rm y; mv x b/0; mv b a; ls -l a");
      nearfs().flush();
    }
  }
  for (std::future<void>& writer : writers) writer.get();
  crash_and_mount();
  for (std::size_t i = 0; i < contents.size(); ++i)
    expect_to_arrive("a/" + std::to_string(i), contents[i]);
  expect_nothing_dirty_or_in_conflict();
}

}  // namespace
}  // namespace nearfs::test
