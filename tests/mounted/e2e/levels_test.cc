// Which level holds a file, and how the two share the cache.

#include "fixture.h"

namespace nearfs::test {
namespace {

class Levels : public MountTest {
 protected:
  // By the daemon's account, and by the disk's.
  void expect_held(std::size_t in_files, std::size_t in_blocks) {
    constexpr double kBookkeeping = 512 * kKiB;
    nearfs().flush();
    EXPECT_EQ(reported("levels.block.pages"), in_blocks / kPage);
    EXPECT_NEAR(real_number(reported("levels.file.used_bytes")), real_number(in_files),
                kBookkeeping);
    EXPECT_NEAR(real_number(on_disk("files")), real_number(in_files), kBookkeeping);
    EXPECT_NEAR(real_number(on_disk("chunks")), real_number(in_blocks), kBookkeeping);
  }

  void read_scattered(const std::string& name, std::size_t pages) {
    const OpenFile file = open_for_random_reads(view(name));
    for (const std::size_t page : scattered(pages)) file.read_at(page * kPage, kPage);
  }

  void expect_passed_through(const std::string& name, std::string_view bytes) {
    if (!nearfs().status().flag("passthrough")) return;
    EXPECT_TRUE(
        eventually([&] { return holds(view(name), bytes) && reported("passthrough_opens") > 0; }));
  }

  // Each of the folders "file" and "block" goes to that level, and is larger than the cache.
  void mount_contended(const std::string& shares) {
    for (const char* folder : {"file", "block"}) seed_folder(folder, 80, 256 * kKiB);
    mount({.size = "16MiB",
           .cache_keys = "levels: " + shares,
           .config = "rules: [{match: {path: /file}, cache: file}, {cache: block}]"});
  }

  double share_of(const std::string& level) {
    return real_number(reported("levels." + level + ".used_bytes")) /
           real_number(reported("levels.file.used_bytes") + reported("levels.block.used_bytes"));
  }

  std::uint64_t on_disk(const char* folder) { return disk_usage(nearfs().cache_dir() / folder); }

 private:
  static double real_number(std::uint64_t bytes) { return static_cast<double>(bytes); }
};

TEST_F(Levels, ASmallFileGoesToTheFileLevelHoweverItIsRead) {
  seed("file", kLarge);
  mount({.config = rule("prefetch: none")});
  read_scattered("file", 16);
  expect_held(16 * kPage, 0);
}

TEST_F(Levels, ALargeFileReadAtRandomGoesToTheBlockLevel) {
  seed("file", 16 * kMiB);
  mount({.config = rule("prefetch: none")});
  for (int i = 0; i < 4; ++i) read_scattered("file", 64);
  expect_held(0, 64 * kPage);
}

TEST_F(Levels, AStreamedFileEndsWholeAtTheFileLevel) {
  const std::string bytes = seed("file", 16 * kMiB);
  mount();
  warm("file");
  expect_held(bytes.size(), 0);
  expect_passed_through("file", bytes);
  EXPECT_EQ(origin().counters().bytes_read, bytes.size());
}

TEST_F(Levels, AHotAndMostlyResidentFileMovesUpWithoutAFetch) {
  constexpr std::size_t kResident = 224;
  const std::string bytes = seed("file", 256 * kPage);
  mount({.config = rule("prefetch: none")});
  read_scattered("file", kResident);
  expect_held(0, kResident * kPage);
  for (int i = 0; i < 3; ++i) read_scattered("file", kResident);
  expect_held(kResident * kPage, 0);
  EXPECT_EQ(reported("files_moved_up"), 1);
  EXPECT_EQ(origin().counters().bytes_read, kResident * kPage);

  warm("file");
  expect_passed_through("file", bytes);
  EXPECT_EQ(origin().counters().bytes_read, bytes.size());
}

TEST_F(Levels, TheThirdOpenMakesAFileHot) {
  seed("file", 256 * kPage);
  mount({.config = rule("prefetch: none")});
  cost_of([&] { read_scattered("file", 224); });
  read_scattered("file", 1);
  EXPECT_EQ(reported("files_moved_up"), 0);
  read_scattered("file", 1);
  EXPECT_EQ(reported("files_moved_up"), 1);
}

TEST_F(Levels, ARuleKeepsAHotFileAtTheBlockLevel) {
  seed("folder/file", kLarge);
  mount({.config = rule("cache: block")});
  for (int i = 0; i < 4; ++i) cost_of_folder("folder");
  expect_held(0, kLarge);
}

TEST_F(Levels, OneBorrowsIdleSpaceAndGivesItBackDownToItsShare) {
  mount_contended("{file: 1, block: 3}");
  cost_of_folder("file");
  EXPECT_GT(on_disk("files"), 13 * kMiB);
  cost_of_folder("block");
  EXPECT_NEAR(share_of("block"), 0.75, 0.05);
  cost_of_folder("file");
  EXPECT_NEAR(share_of("block"), 0.75, 0.05);

  nearfs().options().cache_keys = "levels: {file: 3, block: 1}";
  nearfs().remount();
  cost_of_folder("file");
  EXPECT_NEAR(share_of("block"), 0.25, 0.05);
}

TEST_F(Levels, OneWithNoShareOnlyBorrows) {
  mount_contended("{file: 1, block: 0}");
  cost_of_folder("block");
  EXPECT_GT(on_disk("chunks"), 13 * kMiB);
  cost_of_folder("file");
  EXPECT_LT(share_of("block"), 0.05);
}

TEST_F(Levels, TheChunksOfDeletedAndOverwrittenPagesGoBackToTheDisk) {
  seed("deleted", 8 * kMiB);
  seed("overwritten", 4 * kMiB);
  mount({.config = rule("cache: block")});
  warm("deleted");
  warm("overwritten");
  ASSERT_GE(on_disk("chunks"), 12 * kMiB);
  fs::remove(view("deleted"));
  for (std::uint64_t round = 0; round < 3; ++round) {
    OpenFile(view("overwritten"), O_WRONLY).write_at(0, seeded_bytes(4 * kMiB, 100 + round));
    nearfs().flush();
  }
  EXPECT_TRUE(eventually([&] { return on_disk("chunks") <= 6 * kMiB; })) << on_disk("chunks");
  fs::remove(view("overwritten"));
  EXPECT_TRUE(eventually([&] { return on_disk("chunks") < kPage; })) << on_disk("chunks");
}

}  // namespace
}  // namespace nearfs::test
