// A small cache disk that others use too.

#include <sys/statvfs.h>

#include "fixture.h"
#include "tmpfs.h"

namespace nearfs::test {
namespace {

class CacheDisk : public AnyLevelTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
  }

  void mount_on_tmpfs(const std::string& options, const std::string& min_free) {
    disk_.emplace(options);
    mount({.size = "32MiB",
           .cache_keys = "min_free: " + min_free,
           .config = level_rule(),
           .cache_dir = disk().path() / "cache"});
  }

  const Tmpfs& disk() const { return disk_.value(); }
  fs::path filler() const { return disk().path() / "filler"; }

  void fill_to_the_brim() const {
    const OpenFile file(filler(), O_WRONLY | O_CREAT | O_APPEND);
    EXPECT_EQ(error_from([&] { file.write(std::string(32 * kMiB, 'x')); }), ENOSPC);
  }

  // As cost_of_folder(), where a flush may rightly say that the disk is full.
  std::uint64_t cost_even_if_full(const fs::path& folder) {
    const std::uint64_t before = origin().counters().bytes_read;
    for (const std::string& name : names_in(real(folder))) {
      const OpenFile file(view(folder / name), O_RDONLY);
      drop_pages(file);
      EXPECT_TRUE(same_bytes(file.read_all(), read_file(real(folder / name)))) << folder / name;
    }
    EXPECT_LE(run_nearfs({"flush", nearfs().path()}).status, 1);
    return origin().counters().bytes_read - before;
  }

 private:
  std::optional<Tmpfs> disk_;
};
NEARFS_AT_EACH_LEVEL(CacheDisk);

TEST_P(CacheDisk, WorkGoesOnWhileItIsFullAndCachingResumesWhenItIsFreed) {
  for (const char* folder : {"before", "during", "after"}) seed_folder(folder, 4, 512 * kKiB);
  mount_on_tmpfs("size=24m", "0");
  cost_of_folder("before");
  // Again and again, to take what the cache gives up.
  for (std::uint64_t round = 0; round < 3; ++round) {
    fill_to_the_brim();
    OpenFile(view("before/0"), O_WRONLY).write_at(0, seeded_bytes(kPage, 100 + round));
    cost_even_if_full("during");
    cost_even_if_full("before");
  }
  EXPECT_GT(cost_even_if_full("during"), 0);

  fs::remove(filler());
  EXPECT_TRUE(eventually([&] { return cost_even_if_full("after") == 0; }));
  EXPECT_TRUE(eventually([&] { return run_nearfs({"flush", nearfs().path()}).status == 0; }));
  nearfs().remount();
  EXPECT_EQ(cost_of_folder("after"), 0);
  cost_of_folder("before");
}

TEST_P(CacheDisk, OneWithoutInodeCountsIsUsed) {
  const std::string bytes = seed("file", kLarge);
  mount_on_tmpfs("size=24m,nr_inodes=0", "5%");
  struct statvfs counts{};
  ASSERT_EQ(::statvfs(disk().path().c_str(), &counts), 0);
  ASSERT_EQ(counts.f_files, 0);
  warm("file");
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
}

TEST_P(CacheDisk, MinFreeHoldsAgainstTheCacheAndIsRestoredAfterOthers) {
  seed_folder("flood", 48, 512 * kKiB);
  mount_on_tmpfs("size=24m", "50%");
  auto flood = in_background([&] { cost_of_folder("flood"); });
  std::uint64_t least_free = UINT64_MAX;
  while (flood.wait_for(std::chrono::microseconds(200)) != std::future_status::ready) {
    least_free = std::min(least_free, disk().free_bytes());
  }
  flood.get();
  EXPECT_GE(least_free, 12 * kMiB);
  EXPECT_GT(level_bytes(), 9 * kMiB);

  write_file(filler(), std::string(6 * kMiB, 'x'));
  EXPECT_TRUE(eventually([&] { return disk().free_bytes() >= 12 * kMiB; }));
  EXPECT_GT(level_bytes(), 2 * kMiB);
}

}  // namespace
}  // namespace nearfs::test
