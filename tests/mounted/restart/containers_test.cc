// Programs in namespaces of their own: their users, and the rules that go by them.

#include <linux/mount.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "restart_fixture.h"
#include "tests/support/mount_table.h"

namespace nearfs::test {
namespace {

constexpr uid_t kShift = 200000;

class Containers : public RestartTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
    volume_.let_others_enter();
  }
  void TearDown() override {
    detach_mounts_under(volume());
    RestartTest::TearDown();
  }

  const fs::path& volume() const { return volume_.path(); }

  // Shows the mount at volume() with each owner raised by kShift, as a container's runtime does.
  int mount_idmapped() {
    Process holder({"unshare", "--user", "sleep", "60"});
    const fs::path proc = "/proc/" + std::to_string(holder.pid());
    eventually([&] { return read_file(proc / "comm") == "sleep\n"; });
    for (const char* map : {"uid_map", "gid_map"})
      OpenFile(proc / map, O_WRONLY).write("0 " + std::to_string(kShift) + " 65536");
    const OpenFile users(proc / "ns/user", O_RDONLY);
    const OpenFile tree(static_cast<int>(::syscall(SYS_open_tree, AT_FDCWD, nearfs().path().c_str(),
                                                   OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC)));
    mount_attr mapped{.attr_set = MOUNT_ATTR_IDMAP, .userns_fd = static_cast<__u64>(users.fd())};
    if (::syscall(SYS_mount_setattr, tree.fd(), "", AT_EMPTY_PATH, &mapped, sizeof(mapped)) != 0)
      return errno;
    return error_of(::syscall(SYS_move_mount, tree.fd(), "", AT_FDCWD, volume().c_str(),
                              MOVE_MOUNT_F_EMPTY_PATH));
  }

  Outcome in_volume_as(uid_t user, const std::string& script) {
    const std::string id = std::to_string(user);
    return run({"setpriv", "--reuid=" + id, "--regid=" + id, "--clear-groups", "sh", "-ec",
                "cd \"$0\"; " + script, volume()});
  }

 private:
  TempDir volume_;
};

TEST_F(Containers, AnIdmappedMountTranslatesOwnersBothWays) {
  if (!kernel_is_at_least(6, 12)) GTEST_SKIP() << "needs Linux 6.12";
  for (const std::string& mode : kModeFolders) {
    fs::create_directory(real(mode));
    ASSERT_EQ(::chown(real(mode).c_str(), 1000, 1000), 0);
  }
  fs::permissions(real(), fs::perms::others_exec, fs::perm_options::add);
  mount_over(real(),
             {.config = kFolderForEachMode, .arguments = {"-o", "allow_other", "--supervise"}});
  ASSERT_EQ(mount_idmapped(), 0);
  for (const std::string& mode : kModeFolders) {
    const Outcome made = in_volume_as(
        kShift + 1000, "cd " + mode + "; mkdir d; echo one >d/f; mv d/f d/g; stat -c %u:%g d d/g");
    EXPECT_EQ(made.out, "201000:201000\n201000:201000\n") << made;
    EXPECT_NE(in_volume_as(kShift + 1001, "echo two >>" + mode + "/d/g").status, 0);
  }
  kill_daemon();
  nearfs().flush();
  for (const std::string& mode : kModeFolders) {
    EXPECT_EQ(in_volume_as(kShift + 1000, "cat " + mode + "/d/g").out, "one\n");
    EXPECT_EQ(status_of((mode == "local" ? view(mode) : real(mode)) / "d/g").st_uid, 1000) << mode;
  }
}

TEST_F(Containers, NoidmapRefusesOne) {
  mount_over(real(), {.arguments = {"-o", "noidmap"}});
  EXPECT_EQ(mount_idmapped(), EINVAL);
}

// The program has a path that only its own root has, and sees itself as process 1 of a root cgroup.
TEST_F(Containers, RulesByAppAndCgroupKnowTheirPrograms) {
  NEARFS_REQUIRE_PROGRAM("bwrap");
  const TempDir groups;
  NEARFS_REQUIRE(run({"mount", "-t", "cgroup2", "none", groups.path()}).status == 0, "cgroup2");
  const std::string group = "nearfs-test-" + std::to_string(::getpid());
  fs::create_directory(groups.path() / group);
  for (const char* name : {"by-app", "by-cgroup", "by-neither"}) seed(name, kPage);
  mount({.config = "exclude: [{app: /opt/only-inside/reader}, {cgroup: '/" + group + "'}]"});
  const auto read_inside = [&](const std::string& name, const char* program, bool in_group) {
    run_checked(
        {"sh",
         "-ec",
         (in_group ? "echo $$ >" + (groups.path() / group).string() + "/cgroup.procs; " : "") +
             "exec \"$@\"",
         "sh",
         "bwrap",
         "--unshare-pid",
         "--unshare-cgroup",
         "--unshare-ipc",
         "--ro-bind",
         "/usr",
         "/usr",
         "--symlink",
         "usr/lib",
         "/lib",
         "--symlink",
         "usr/lib64",
         "/lib64",
         "--ro-bind",
         "/usr/bin/cat",
         program,
         "--bind",
         nearfs().path(),
         "/data",
         program,
         "/data/" + name});
  };
  read_inside("by-app", "/opt/only-inside/reader", false);
  read_inside("by-cgroup", "/opt/other", true);
  read_inside("by-neither", "/opt/other", false);
  EXPECT_TRUE(eventually([&] { return ::rmdir((groups.path() / group).c_str()) == 0; }));
  detach_mounts_under(groups.path());

  nearfs().flush();
  EXPECT_EQ(reported("levels.file.files") + reported("levels.block.pages"), 1);
  origin().reset_counters();
  drop_pages(OpenFile(view("by-neither"), O_RDONLY));
  read_file(view("by-neither"));
  EXPECT_EQ(origin().counters().bytes_read, 0);
}

}  // namespace
}  // namespace nearfs::test
