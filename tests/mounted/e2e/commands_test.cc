// The life of a mount: mount, status, flush, unmount, signals and crashes.

#include "fixture.h"
#include "tests/support/mount_table.h"

namespace nearfs::test {
namespace {

using Commands = MountTest;

TEST_F(Commands, MountReturnsWhenUsableAndUnmountWhenTheCacheIsFree) {
  const std::string bytes = seed("file", kLarge);
  const TempDir folder;
  const fs::path mountpoint = folder.path() / "a mount, with \\ in it";
  fs::create_directory(mountpoint);
  for (int round = 0; round < 2; ++round) {
    run_checked({"env", "--chdir", folder.path(), nearfs_program(), "mount", origin().path(),
                 mountpoint.filename(), "--cache-dir", "cache", "--size", "20MiB", "--log-file",
                 "log"});
    EXPECT_TRUE(holds(mountpoint / "file", bytes));
    EXPECT_EQ(mounts_under(mountpoint).at(0).type, "fuse.nearfs");
    EXPECT_EQ(Status(run_nearfs({"status", mountpoint, "--json"}).out).number("capacity_bytes"),
              20 * kMiB);
    run_checked({nearfs_program(), "unmount", mountpoint});
    EXPECT_FALSE(is_mounted(mountpoint));
    EXPECT_EQ(run({"flock", "--nonblock", folder.path() / "cache", "true"}).status, 0);
  }
  EXPECT_THAT(read_file(folder.path() / "log"), HasSubstr(origin().path()));
}

TEST_F(Commands, StatusCountsWhatHappened) {
  const std::string bytes = seed("file", 4 * kPage);
  mount();
  warm("file");
  const Status cold = nearfs().status();
  EXPECT_EQ(cold.number("pid"), nearfs().pid());
  EXPECT_EQ(cold.number("capacity_bytes"), 256 * kMiB);
  EXPECT_EQ(cold.number("origin_read_bytes"), origin().counters().bytes_read);
  EXPECT_GT(cold.number("miss_bytes"), 0);
  EXPECT_GE(cold.number("levels.file.used_bytes"), bytes.size());
  EXPECT_GE(cold.number("used_bytes"), cold.number("levels.file.used_bytes"));
  EXPECT_GE(cold.number("tenants.default.used_bytes"), bytes.size());
  EXPECT_TRUE(cold.flag("origin_online"));
  for (const char* field : {"pinned_bytes", "dirty_bytes", "staged_bytes", "damaged_pages",
                            "levels.block.used_bytes"}) {
    EXPECT_EQ(cold.number(field), 0) << field;
  }

  EXPECT_EQ(cost_after_remount("file", bytes), 0);
  const Status hot = nearfs().status();
  EXPECT_EQ(hot.number("hit_bytes"), bytes.size());
  EXPECT_EQ(hot.number("miss_bytes"), 0);
  EXPECT_EQ(hot.number("levels.file.used_bytes"), cold.number("levels.file.used_bytes"));
}

TEST_F(Commands, TheDaemonIsFoundFromInsideTheMountOrWithNoPath) {
  seed("folder/file", 1);
  mount();
  EXPECT_THAT(run_checked({nearfs_program(), "status", view("folder/file")}),
              HasSubstr(origin().path()));
  EXPECT_THAT(run({nearfs_program(), "status"}).out, HasSubstr(nearfs().path()));
  run_checked({"env", "--chdir", view("folder"), nearfs_program(), "flush", "."});
  EXPECT_THAT(names_in(view()), ElementsAre("folder"));
}

TEST_F(Commands, UnmountFailsWhileAFileIsOpenAndTheMountGoesOn) {
  const std::string bytes = seed("file", kPage);
  mount();
  const OpenFile file(view("file"), O_RDONLY);
  EXPECT_TRUE(refused(run_nearfs({"unmount", nearfs().path()}), 1, nearfs().path()));
  EXPECT_TRUE(same_bytes(file.read_all(), bytes));
}

TEST_F(Commands, ASignalOrAPlainUnmountEndsTheDaemonAndKeepsTheCache) {
  mount({.revalidate = "0"});
  for (const char* stop : {"kill -TERM $0", "kill -INT $0", R"(fusermount3 -u "$1")"}) {
    SCOPED_TRACE(stop);
    const std::string bytes = seed("file", kLarge);
    read_file(view("file"));
    run_checked({"sh", "-c", stop, std::to_string(nearfs().pid()), nearfs().path()});
    nearfs().await_clean_exit();
    EXPECT_FALSE(is_mounted(nearfs().path()));
    nearfs().mount();
    EXPECT_EQ(cost_of_reading("file", bytes), 0);
  }
}

TEST_F(Commands, AMountpointLeftDeadIsRecoveredByMountOrUnmount) {
  const std::string bytes = seed("file", 10);
  mount();
  nearfs().crash();
  ASSERT_EQ(error_from([&] { read_file(view("file")); }), ENOTCONN);
  nearfs().mount();
  EXPECT_TRUE(holds(view("file"), bytes));
  EXPECT_EQ(mounts_under(nearfs().path()).size(), 1);

  nearfs().crash();
  EXPECT_EQ(run_nearfs({"status", nearfs().path()}).status, 1);
  run_checked({nearfs_program(), "unmount", nearfs().path()});
  EXPECT_FALSE(is_mounted(nearfs().path()));
}

TEST_F(Commands, AReadOnlyMountCachesAndRefusesChanges) {
  const std::string bytes = seed("file", kLarge);
  mount({.arguments = {"-o", "ro,noatime"}});
  warm("file");
  EXPECT_EQ(error_from([&] { write_file(view("file"), ""); }), EROFS);
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
}

}  // namespace
}  // namespace nearfs::test
