// sshfs, and rclone with its VFS cache off: invented inode numbers, sequential writes only, and no
// extended attributes.

#include <csignal>

#include "fault_fixture.h"
#include "tests/support/remote_folder.h"

namespace nearfs::test {
namespace {

class RealOrigin : public FaultTest, public testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_PROGRAM(GetParam());
    if (GetParam() == "sshfs") NEARFS_REQUIRE_PROGRAM(kSftpServer);
    seed_folder("tree/small", 5, 1000);
    seed("tree/large", kLarge);
    seed("cold", kPage);
    remote_.emplace(GetParam() == "sshfs" ? RemoteClient::kSshfs : RemoteClient::kRclone, real());
  }

  void TearDown() override {
    // A stopped client would hold the daemon's threads.
    if (remote_) remote_->unmount();
    FaultTest::TearDown();
  }

  RemoteFolder& remote() { return remote_.value(); }

  void mount_remote(const std::string& config = "") {
    mount_over(remote().path(), {.revalidate = kBriefly, .config = config});
  }

  void expect_to_outlast(const std::function<void()>& leave, const std::function<void()>& back) {
    mount_remote("origin_timeout: 1s");
    const std::string tree = describe_tree(view("tree"));
    ASSERT_GT(fetched_for("tree"), kLarge);
    nearfs().flush();
    leave();
    let_revalidate_pass();
    EXPECT_EQ(fetched_for("tree"), 0);
    EXPECT_EQ(describe_tree(view("tree")), tree);
    EXPECT_THAT(error_of_reading("cold"), testing::AnyOf(EHOSTDOWN, ETIMEDOUT, ENOTCONN));
    EXPECT_TRUE(goes_offline());
    back();
    ASSERT_TRUE(comes_back());
    let_revalidate_pass();
    EXPECT_EQ(fetched_for("tree"), 0);
    EXPECT_TRUE(serves("cold", read_file(real("cold"))));
  }

 private:
  std::optional<RemoteFolder> remote_;
};
INSTANTIATE_TEST_SUITE_P(, RealOrigin, testing::Values("sshfs", "rclone"),
                         [](const auto& test) { return test.param; });

TEST_P(RealOrigin, NothingIsFetchedAgainAfterBothAreRemounted) {
  mount_remote();
  EXPECT_EQ(names_in(view("tree/small")), names_in(real("tree/small")));
  EXPECT_GT(fetched_for("tree"), kLarge);
  nearfs().unmount();
  remote().mount();
  nearfs().mount();
  let_revalidate_pass();
  EXPECT_EQ(fetched_for("tree"), 0);
  EXPECT_TRUE(online());
}

TEST_P(RealOrigin, FilesAreCreatedOverwrittenRenamedAndRemoved) {
  const std::string bytes = seeded_bytes(kLarge, 100);
  mount_remote();
  warm("tree/large");
  write_file(view("new/draft"), bytes);
  write_file(view("new/empty"), "");
  write_file(view("tree/large"), "shorter");
  fs::rename(view("new/draft"), view("new/file"));
  fs::rename(view("new"), view("moved"));
  fs::remove(view("cold"));
  for (const fs::path& root : {view(), real()}) {
    EXPECT_THAT(names_in(root), ElementsAre("moved", "tree"));
    EXPECT_TRUE(holds(root / "moved/file", bytes));
    EXPECT_TRUE(holds(root / "moved/empty", ""));
    EXPECT_TRUE(holds(root / "tree/large", "shorter"));
  }
  EXPECT_THAT(complaints(), IsEmpty());
}

TEST_P(RealOrigin, CopyingKeepsTheBytesAndTheMtime) {
  mount_remote();
  // From another file system, and within the mount.
  run_checked({"cp", "-p", real("tree/large"), view("copy")});
  run_checked({"cp", "-p", view("tree/large"), view("inner")});
  let_revalidate_pass();
  for (const fs::path& copy : {view("copy"), real("copy"), view("inner"), real("inner")}) {
    EXPECT_TRUE(holds(copy, read_file(real("tree/large"))));
    EXPECT_EQ(status_of(copy).st_mtime, status_of(real("tree/large")).st_mtime) << copy;
  }
}

TEST_P(RealOrigin, ItsClientIsStoppedAndContinued) {
  expect_to_outlast([&] { remote().signal(SIGSTOP); }, [&] { remote().signal(SIGCONT); });
}

TEST_P(RealOrigin, ItsClientIsKilledAndRestarted) {
  expect_to_outlast([&] { remote().signal(SIGKILL); }, [&] { remote().mount(); });
}

TEST_P(RealOrigin, ItIsUnmountedAndMountedAgain) {
  expect_to_outlast([&] { remote().unmount(); }, [&] { remote().mount(); });
}

}  // namespace
}  // namespace nearfs::test
