// Mounts that cannot hand files to the kernel still cache, and say why.

#include <sys/mount.h>

#include "fixture.h"
#include "tests/support/mount_table.h"

namespace nearfs::test {
namespace {

using WithoutPassthrough = MountTest;

TEST_F(WithoutPassthrough, ByConfigTheDaemonServesOnceAndThePageCacheAfterwards) {
  const std::string bytes = seed("file", kLarge);
  mount({.cache_keys = "passthrough: false"});
  warm("file");
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
  EXPECT_TRUE(holds(view("file"), bytes));
  const Status status = nearfs().status();
  EXPECT_FALSE(status.flag("passthrough"));
  EXPECT_THAT(status.text("passthrough_reason"), HasSubstr("config"));
  EXPECT_EQ(status.number("hit_bytes"), kLarge);
}

// Root acts as the user nobody. Where only root may open /dev/fuse, a node that everyone may open
// covers it, within the sandbox's mount namespace.
class Unprivileged : public testing::Test {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
    const fs::path devices = home_.path() / "dev";
    fs::create_directory(devices);
    ASSERT_EQ(error_of(::mount("none", devices.c_str(), "tmpfs", 0, nullptr)), 0);
    ASSERT_EQ(
        error_of(::mknod((devices / "fuse").c_str(), S_IFCHR, status_of("/dev/fuse").st_rdev)), 0);
    ASSERT_EQ(error_of(::chmod((devices / "fuse").c_str(), 0666)), 0);
    ASSERT_EQ(error_of(::mount((devices / "fuse").c_str(), "/dev/fuse", nullptr, MS_BIND, nullptr)),
              0);
    covered_ = true;

    // The build tree may be closed to other users.
    fs::copy_file(nearfs_program(), home_.path() / "nearfs");
    write_file(home_.path() / "origin/file", seeded_bytes(kLarge, 1));
    write_file(home_.path() / "config.yaml", "cache: {min_free: 0%}\n");
    fs::create_directory(home_.path() / "mount");
    run_checked({"chown", "-R", "65534:65534", home_.path()});
  }

  void TearDown() override {
    detach_mounts_under(home_.path());
    if (covered_) ::umount2("/dev/fuse", MNT_DETACH);
  }

  std::string as_nobody(const std::string& script) {
    return run_checked({"setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "env",
                        "--chdir", home_.path(),
                        "XDG_CACHE_HOME=" + (home_.path() / "xdg").string(), "sh", "-ec", script});
  }

 private:
  TempDir home_;
  bool covered_ = false;
};

TEST_F(Unprivileged, TheDoctorFindsThatAUserCanMount) {
  EXPECT_THAT(
      as_nobody("./nearfs doctor origin --config config.yaml"),
      AllOf(HasSubstr("a trial mount works"), HasSubstr("not available: it needs CAP_SYS_ADMIN")));
}

TEST_F(Unprivileged, AUserMountsWithTheDefaultCacheAndIsToldWhatPassthroughNeeds) {
  const std::string mount = "./nearfs mount origin mount --config config.yaml --log-file log;";
  as_nobody(mount +
            "cp mount/file mount/copy; cmp origin/file origin/copy; ./nearfs unmount mount");
  const Status status(
      as_nobody(mount + "cmp mount/file origin/file; ./nearfs status mount --json"));
  as_nobody("./nearfs unmount mount; test -f xdg/nearfs/*/nearfs-cache");

  EXPECT_FALSE(status.flag("passthrough"));
  EXPECT_THAT(status.text("passthrough_reason"), testing::ContainsRegex("root|CAP_SYS_ADMIN"));
  EXPECT_EQ(status.number("hit_bytes"), kLarge);
  EXPECT_EQ(status.number("origin_read_bytes"), 0);
}

TEST_F(Unprivileged, ARestartKeepsADeletedFileAndTheNewDaemonCanUnmount) {
  for (const std::string flag : {"", "--supervise"}) {
    EXPECT_EQ(
        as_nobody("./nearfs mount origin mount --config config.yaml --log-file log " + flag + R"sh(
        exec 3>mount/gone 4<mount/gone; rm mount/gone; echo one >&3
        ./nearfs restart mount >/dev/null; echo two >&3; cat <&4; exec 3>&- 4<&-
        kill "$(./nearfs status mount --json | sed -n 's/.*"pid": \([0-9]*\).*/\1/p')"
        while grep -q " $PWD/mount " /proc/self/mountinfo; do sleep 0.01; done)sh"),
        "one\ntwo\n");
  }
}

}  // namespace
}  // namespace nearfs::test
