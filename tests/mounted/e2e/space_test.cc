// The size limit, min_free and eviction.

#include "fixture.h"

namespace nearfs::test {
namespace {

class Space : public MountTest {
 protected:
  static constexpr std::size_t kLimit = 8 * kMiB;

  void mount_smallest() { mount({.size = "8MiB"}); }

  void expect_within_limit() {
    nearfs().flush();
    EXPECT_LE(nearfs().cache_disk_usage(), kLimit);
  }
};

TEST_F(Space, TheLimitHoldsWhileFiveTimesAsMuchIsReadAndHeldOpen) {
  for (int i = 0; i < 20; ++i) seed(std::to_string(i), kLarge);
  mount_smallest();
  std::vector<OpenFile> held;
  for (const std::string& name : names_in(real())) {
    held.emplace_back(view(name), O_RDONLY).read_all();
    expect_within_limit();
  }
  EXPECT_GT(nearfs().status().number("evictions"), 0);
  EXPECT_LE(nearfs().status().number("used_bytes"), kLimit);
  drop_pages(held.front());
  EXPECT_TRUE(same_bytes(held.front().read_all(), read_file(real("0"))));
}

TEST_F(Space, TheLimitHoldsForTinyFiles) {
  constexpr int kMoreThanFitInWholeBlocks = 2200;
  for (int i = 0; i < kMoreThanFitInWholeBlocks; ++i) seed(std::to_string(i), 10);
  mount_over(origin().backing(), {.size = "8MiB"});
  for (const std::string& name : names_in(view())) read_file(view(name));
  expect_within_limit();
}

TEST_F(Space, AFileLargerThanTheCacheIsReadAndWritten) {
  const std::string bytes = seed("read", 3 * kLimit);
  mount_smallest();
  EXPECT_TRUE(holds(view("read"), bytes));
  expect_within_limit();
  write_file(view("written"), bytes);
  expect_within_limit();
  nearfs().remount();
  EXPECT_TRUE(holds(view("written"), bytes));
}

TEST_F(Space, WhatIsUsedStaysAndWhatIsNotGoes) {
  const std::string used = seed("used", kMiB);
  const std::string unused = seed("unused", kMiB);
  for (int i = 0; i < 12; ++i) seed("flood/" + std::to_string(i), kMiB);
  mount({.size = "8MiB", .cache_keys = "eviction: lru"});
  warm("used");
  warm("unused");
  for (const std::string& name : names_in(real("flood"))) {
    warm("flood/" + name);
    read_file(view("used"));  // the kernel answers this itself; only the open is seen
  }
  EXPECT_EQ(cost_after_remount("used", used), 0);
  EXPECT_EQ(origin().counters("used").bytes_read, kMiB);
  EXPECT_EQ(cost_of_reading("unused", unused), kMiB);
}

TEST_F(Space, ASmallerLimitAppliesToAnExistingCache) {
  for (int i = 0; i < 10; ++i) seed(std::to_string(i), kLarge);
  mount();
  for (const std::string& name : names_in(real())) warm(name);
  ASSERT_GT(nearfs().cache_disk_usage(), 2 * kLimit);
  nearfs().options().size = "8MiB";
  nearfs().remount();
  EXPECT_TRUE(eventually([&] { return nearfs().cache_disk_usage() <= kLimit; }));
}

TEST_F(Space, DeletingAFileFreesItsCopy) {
  seed("file", kLarge);
  mount();
  warm("file");
  const fs::path copies = nearfs().cache_dir() / "files";
  ASSERT_GE(disk_usage(copies), kLarge);
  fs::remove(view("file"));
  EXPECT_TRUE(eventually([&] { return disk_usage(copies) < kLarge; }));
  EXPECT_TRUE(eventually([&] { return nearfs().status().number("levels.file.used_bytes") == 0; }));
}

TEST_F(Space, NothingIsCachedOnADiskBelowMinFree) {
  const std::string bytes = seed("file", kLarge);
  mount({.cache_keys = "min_free: 1000TiB"});
  warm("file");
  EXPECT_GT(nearfs().status().number("skipped_pages"), 0);
  EXPECT_GE(cost_after_remount("file", bytes), kLarge);
}

}  // namespace
}  // namespace nearfs::test
