#include "tools/mounts/mount_table.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/support/files.h"

namespace nearfs::tools {
namespace {

constexpr std::string_view kMountinfo =
    R"(22 28 0:21 / /proc rw,relatime - proc proc rw
28 1 254:0 / / rw shared:1 master:2 - ext4 /dev/vda rw
40 28 0:50 / /my\040data\134\012 rw - fuse.nearfs /mnt/a\040-\040b rw,user_id=1000,group_id=100
41 28 0:51 / /data rw - fuse.nearfs /mnt/nas rw,user_id=0,group_id=0,allow_other
42 41 0:52 / /data/scratch rw - tmpfs  rw
43 28 0:51 /sub /bound rw - fuse.nearfs /mnt/nas rw,user_id=0,group_id=0,allow_other
44 28 0:53 / /covered/deep rw - fuse.nearfs /x rw,user_id=7,group_id=7
45 28 0:54 / /covered rw - tmpfs tmpfs rw
47 46 0:56 / /stacked rw - fuse.nearfs /y rw,user_id=7,group_id=7
46 28 0:55 / /stacked rw - fuse.sshfs host: rw,user_id=0,group_id=0
not a line
x 28 0:57 / /bad rw - tmpfs tmpfs rw
48 28 0:58 / /short rw - tmpfs
)";

TEST(MountTableTest, ParsesEscapesAndOwners) {
  const MountTable table(kMountinfo);
  ASSERT_EQ(table.mounts().size(), 10);
  const Mount& mount = table.mounts()[2];
  EXPECT_EQ(mount.device, "0:50");
  EXPECT_EQ(mount.mountpoint, "/my data\\\n");
  EXPECT_EQ(mount.source, "/mnt/a - b");
  EXPECT_EQ(mount.user, 1000);
  EXPECT_EQ(mount.group, 100);
  EXPECT_TRUE(mount.is_nearfs());
  EXPECT_EQ(table.mounts()[5].root, "/sub");
}

// A cache stores its origin's source and mountpoint, so nothing may tidy them.
TEST(MountTableTest, KeepsNamesAsTheKernelGivesThem) {
  const std::string disk = MountTable::read().value().containing("/")->device;
  const MountTable table("1 0 " + disk + " / / rw - ext4 /dev/root rw\n" +
                         R"(2 1 0:5 /a//deleted /b\040(deleted) rw - nfs4 host:/c/../d/ rw,hard)");
  ASSERT_EQ(table.mounts().size(), 2);
  EXPECT_EQ(table.mounts()[0].source, "/dev/root");
  const Mount& mount = table.mounts()[1];
  EXPECT_EQ(mount.root.native(), "/a//deleted");
  EXPECT_EQ(mount.mountpoint, "/b (deleted)");
  EXPECT_EQ(mount.source, "host:/c/../d/");
  EXPECT_EQ(mount.options, "rw,hard");
  EXPECT_THAT(MountTable("").mounts(), testing::IsEmpty());
}

TEST(MountTableTest, FindsTheMountThatShows) {
  const MountTable table(kMountinfo);
  EXPECT_EQ(table.containing("/data/a/b")->id, 41);
  EXPECT_EQ(table.containing("/database")->id, 28);
  EXPECT_EQ(table.containing("/data/scratch/x")->id, 42);
  EXPECT_EQ(table.containing("/covered/deep/x")->id, 45);
  EXPECT_EQ(table.containing("/stacked")->id, 47);
  EXPECT_NE(table.nearfs_at("/data"), nullptr);
  EXPECT_EQ(table.nearfs_at("/data/a"), nullptr);
  EXPECT_EQ(table.nearfs_at("/covered/deep"), nullptr);
}

TEST(MountTableTest, WorksInAChrootWhoseRootIsNotListed) {
  const MountTable table("41 28 0:51 / /data rw - fuse.nearfs /nas rw,user_id=0\n");
  EXPECT_EQ(table.containing("/data/x")->id, 41);
  EXPECT_EQ(table.containing("/etc"), nullptr);
}

TEST(MountTableTest, ListsEachDaemonOfAUserOnce) {
  EXPECT_THAT(MountTable(kMountinfo).nearfs_mounts_of(0),
              testing::ElementsAre(testing::Field(&Mount::id, 41)));
}

TEST(MountTableTest, FollowsLinksIntoAMountButLooksAtNothingInside) {
  const test::TempDir temp;
  const std::filesystem::path view = temp.path() / "view";
  std::filesystem::create_directory(view);
  std::filesystem::create_symlink("/", view / "out");
  std::filesystem::create_symlink("view/sub", temp.path() / "in");
  const MountTable table("41 28 0:51 / " + view.string() + " rw - fuse.nearfs /nas rw\n");

  EXPECT_TRUE(table.find_nearfs(temp.path() / "in/file"));
  EXPECT_TRUE(table.find_nearfs(view / "out"));
  const auto outside = table.find_nearfs(view / "..");
  ASSERT_FALSE(outside);
  EXPECT_THAT(outside.error().message, testing::HasSubstr("not in a nearfs mount"));
}

TEST(MountTableTest, ReadsTheKernels) {
  const MountTable table = MountTable::read().value();
  EXPECT_EQ(table.containing("/proc/self")->type, "proc");
}

}  // namespace
}  // namespace nearfs::tools
