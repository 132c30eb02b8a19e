// A cache disk of the kernel's own that is frozen, or full when the mount starts.

#include "fault_fixture.h"
#include "loop_disk.h"
#include "tmpfs.h"

namespace nearfs::test {
namespace {

class RealDisk : public FaultTest, public testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
    seed_folder("cached", 4, 2 * kPage);
    seed("cached/large", kLarge);
    seed_folder("cold", 4, 2 * kPage);
  }

  void mount_on(const fs::path& disk) {
    mount({.size = "16MiB", .config = rule("cache: " + GetParam()), .cache_dir = disk / "cache"});
  }

  static void fill(const Tmpfs& disk) {
    const OpenFile file(disk.path() / "filler", O_WRONLY | O_CREAT);
    ASSERT_EQ(error_from([&] { file.write(std::string(32 * kMiB, 'x')); }), ENOSPC);
  }

  void expect_work_now_and_caching_once_freed(const Tmpfs& disk) {
    EXPECT_GT(fetched_for("."), 0);
    OpenFile(view("cached/0"), O_WRONLY).write("newer");
    fetched_for("cached");
    fs::remove(disk.path() / "filler");
    EXPECT_TRUE(caching_resumes("."));
    EXPECT_THAT(complaints(), testing::SizeIs(testing::Le(3)));
    nearfs().remount();
    EXPECT_EQ(fetched_for("."), 0);
    nearfs().unmount();
  }
};
NEARFS_AT_EACH_LEVEL(RealDisk);

TEST_P(RealDisk, WorkGoesOnWhileItIsFrozen) {
  NEARFS_REQUIRE_EXT4_ON_LOOP();
  const LoopDisk disk;
  mount_on(disk.path());
  cost_of_folder("cached");
  disk.freeze();
  // In the background, since nothing but a thaw ends a wait for a frozen disk.
  auto work = in_background([&] {
    fetched_for(".");
    OpenFile(view("cached/0"), O_WRONLY).write("newer");
    fs::resize_file(view("cached/1"), 100);
    fs::remove(view("cached/2"));
    write_file(view("cold/new"), "bytes");
    fetched_for(".");
  });
  EXPECT_TRUE(finishes(work));
  disk.thaw();
  work.get();
  EXPECT_TRUE(caching_resumes("."));
  nearfs().remount();
  EXPECT_EQ(fetched_for("."), 0);
  nearfs().unmount();
}

TEST_P(RealDisk, ACacheOnAFullOneIsMounted) {
  const Tmpfs disk("size=24m");
  mount_on(disk.path());
  cost_of_folder("cached");
  nearfs().unmount();
  fill(disk);
  nearfs().mount();
  expect_work_now_and_caching_once_freed(disk);
}

}  // namespace
}  // namespace nearfs::test
