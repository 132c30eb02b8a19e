// What compression saves, and what it leaves as cheap as it was.

#include "fixture.h"

namespace nearfs::test {
namespace {

class Compression : public AnyLevelTest {
 protected:
  // With the tags, by `du` and by the daemon's account.
  void expect_cache_below(std::uint64_t bytes) {
    nearfs().flush();
    EXPECT_GT(level_bytes(), 0);
    EXPECT_LT(reported("used_bytes"), bytes);
    EXPECT_LT(nearfs().cache_disk_usage(), bytes);
  }
};
NEARFS_AT_EACH_LEVEL(Compression);

TEST_P(Compression, TextTakesUnderHalfItsSizeWithZstd) {
  const std::string text = seeded_text(8 * kMiB, 1);
  write_file(real("text"), text);
  mount({.config = level_rule("compress: zstd")});
  warm("text");
  expect_cache_below(text.size() / 2);
  EXPECT_EQ(cost_after_remount("text", text), 0);
  EXPECT_EQ(reported("passthrough_opens"), 0);
}

TEST_P(Compression, Lz4LetsACacheHoldMoreThanItsSize) {
  const std::string text = seeded_text(9 * kMiB, 1);
  for (std::size_t i = 0; i < 9; ++i) {
    write_file(real("text") / std::to_string(i), text.substr(i * kMiB, kMiB));
  }
  mount({.size = "8MiB", .config = level_rule("compress: lz4")});
  cost_of_folder("text");
  expect_cache_below(text.size() * 3 / 4);
  nearfs().remount();
  EXPECT_EQ(cost_of_folder("text"), 0);
}

TEST_P(Compression, ARandomReadTakesOnePageFromTheCacheDisk) {
  const auto read_by_daemon = [&] {
    const std::string io = read_file("/proc/" + std::to_string(nearfs().pid()) + "/io");
    return std::stoull(io.substr(io.find(' ')));  // rchar
  };
  NEARFS_REQUIRE(fs::exists("/proc/self/io"), "I/O accounting");
  constexpr std::size_t kReads = 16;
  const std::string text = seeded_text(4 * kReads * kPage, 1);
  for (const char* codec : {"lz4", "zstd"}) write_file(real(codec), text);
  mount();
  for (const std::string codec : {"lz4", "zstd"}) {
    nearfs().options().config = level_rule("compress: " + codec);
    nearfs().remount();
    warm(codec);
    const OpenFile file = open_for_random_reads(view(codec));
    const std::uint64_t before = read_by_daemon();
    for (const std::size_t spot : scattered(kReads)) {
      const std::size_t at = (4 * spot * kPage) + (spot * 3001);
      EXPECT_TRUE(same_bytes(file.read_at(at, 5000), text.substr(at, 5000)));
    }
    EXPECT_LT(read_by_daemon() - before, kReads * kPage) << codec;
    EXPECT_EQ(origin().counters(codec).bytes_read, text.size());
  }
}

TEST_P(Compression, NoiseIsStoredAsItIsAndSoonLeftAlone) {
  constexpr std::size_t kPages = 256;
  const std::string noise = seed("noise", kPages * kPage);
  mount({.config = level_rule("compress: zstd")});
  warm("noise");
  EXPECT_GT(reported("compression_attempts"), 0);
  EXPECT_LT(reported("compression_attempts"), kPages / 8);
  EXPECT_LE(level_bytes(), noise.size() + kPage);
  EXPECT_EQ(cost_after_remount("noise", noise), 0);
}

using CompressedTree = MountTest;

// Most are smaller than a page, and many than a block of the disk.
TEST_F(CompressedTree, TheSystemsHeadersTakeUnderHalfTheirSizeWithZstd) {
  NEARFS_REQUIRE(fs::exists("/usr/include/linux"), "the system's C headers");
  run_checked({"sh", "-c", R"(cd /usr/include && cp -rLp *.h linux "$0")", real()});
  std::uint64_t size = 0;
  for (const auto& entry : fs::recursive_directory_iterator(real())) {
    if (entry.is_regular_file()) size += entry.file_size();
  }
  mount_over(real(), {.config = rule("compress: zstd")});
  const Command compare{"diff", "--recursive", view(), real()};
  run_checked(compare);
  nearfs().flush();
  EXPECT_LT(reported("used_bytes"), size / 2);
  EXPECT_LT(nearfs().cache_disk_usage(), size / 2);
  nearfs().remount();
  run_checked(compare);
  EXPECT_EQ(reported("origin_read_bytes"), 0);
}

}  // namespace
}  // namespace nearfs::test
