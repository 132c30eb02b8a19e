// An ext4 image in the mount, attached to a loop device.

#include "fixture.h"

namespace nearfs::test {
namespace {

class DiskImage : public MountTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
    NEARFS_REQUIRE_EXT4_ON_LOOP();
    NEARFS_REQUIRE_PROGRAM("e2fsck");
  }

  // Runs a script with the device as $1, a mountpoint as $2 and the tree to store as $3. Then
  // remounts nearfs, so that the next pass finds nothing in memory.
  void pass(const std::string& script) {
    {
      std::string device = run_checked({"losetup", "--find", "--show", view("image")});
      device.pop_back();
      // A busy device is detached at its last close, and so even if this process is killed.
      const OpenFile holder(device, O_RDONLY);
      run_checked({"losetup", "--detach", device});
      const TempDir mountpoint;
      run_checked({"unshare", "--mount", "sh", "-ec", script, "sh", device, mountpoint.path(),
                   real("tree")});
    }
    nearfs().flush();
    last_pass_.emplace(nearfs().status());
    // The device lets go of the image a moment later.
    ASSERT_TRUE(eventually([&] { return run_nearfs({"unmount", nearfs().path()}).status == 0; }));
    nearfs().await_clean_exit();
    nearfs().mount();
  }

  const Status& last_pass() const { return last_pass_.value(); }

 private:
  std::optional<Status> last_pass_;
};

TEST_F(DiskImage, Ext4IsWrittenCheckedAndThenServedFromTheBlockLevel) {
  constexpr std::size_t kTreeBytes = 16 * kMiB;
  seed("tree/large", kTreeBytes / 2);
  seed_folder("tree/small", 256, kTreeBytes / 512);
  OpenFile(real("image"), O_WRONLY | O_CREAT).truncate(1024 * kMiB);
  mount({.size = "128MiB"});
  pass(R"(mkfs.ext4 -q "$1"; mount "$1" "$2"; cp -r "$3" "$2"; umount "$2")");
  run_checked({"e2fsck", "-fn", real("image")});

  const std::string check =
      R"(e2fsck -fn "$1"; mount -r "$1" "$2"; diff -r "$3" "$2/tree"; umount "$2")";
  pass(check);
  nearfs().unmount();
  fs::remove_all(nearfs().cache_dir());
  nearfs().mount();
  pass(check);
  EXPECT_GE(last_pass().number("origin_read_bytes"), kTreeBytes);
  pass(check);
  EXPECT_GE(last_pass().number("hit_bytes"), kTreeBytes);
  // The kernel's read-ahead differs a little from one pass to the next.
  EXPECT_LT(last_pass().number("miss_bytes"), kTreeBytes / 16);
  EXPECT_GE(last_pass().number("levels.block.used_bytes"), kTreeBytes);
  EXPECT_EQ(last_pass().number("levels.file.used_bytes"), 0);
}

}  // namespace
}  // namespace nearfs::test
