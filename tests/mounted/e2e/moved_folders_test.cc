// A folder that is renamed at an origin with real inode numbers keeps its data and its handles.

#include <fcntl.h>
#include <sys/mount.h>

#include "fixture.h"

namespace nearfs::test {
namespace {

class MovedFolders : public MountTest {
 protected:
  // Reads "from/folder/below", over the origin's own disk.
  void SetUp() override {
    MountTest::SetUp();
    bytes_ = seed("from/folder/below/file", 4 * kPage);
    fs::create_directory(real("to"));
    mount_over(real(), {.revalidate = kBriefly});
    warm("from/folder/below/file");
    fetched_ = reported("origin_read_bytes");
  }

  void expect_cached_at(const fs::path& folder) {
    EXPECT_TRUE(holds(view(folder / "below/file"), bytes_));
    EXPECT_EQ(reported("origin_read_bytes"), fetched_);
  }
  void move(const fs::path& from, const fs::path& to) {
    fs::rename(real(from), real(to));
    let_revalidate_pass();
  }
  void crash_and_mount() {
    nearfs().flush();
    nearfs().crash();
    nearfs().mount();
  }
  static fs::path path_of(const OpenFile& file) {
    return "/proc/self/fd/" + std::to_string(file.fd());
  }
  const std::string& bytes() const { return bytes_; }

 private:
  std::string bytes_;
  std::uint64_t fetched_ = 0;
};

TEST_F(MovedFolders, TheNewNameIsMetFirst) {
  const ino_t number = status_of(view("from/folder")).st_ino;
  move("from/folder", "to/moved");
  expect_cached_at("to/moved");
  EXPECT_EQ(status_of(view("to/moved")).st_ino, number);
  EXPECT_FALSE(fs::exists(view("from/folder")));
  nearfs().remount();
  EXPECT_TRUE(holds(view("to/moved/below/file"), bytes()));
  EXPECT_EQ(reported("origin_read_bytes"), 0);
}

TEST_F(MovedFolders, TheOldNameIsMissedFirst) {
  move("from/folder", "to/moved");
  EXPECT_FALSE(fs::exists(view("from/folder")));
  EXPECT_THAT(names_in(view("from")), IsEmpty());
  EXPECT_THAT(names_in(view("to")), ElementsAre("moved"));
  expect_cached_at("to/moved");
}

TEST_F(MovedFolders, OneThatIsMissedBeforeACrashIsFoundAfterIt) {
  move("from/folder", "to/moved");
  EXPECT_FALSE(fs::exists(view("from/folder")));
  crash_and_mount();
  EXPECT_TRUE(holds(view("to/moved/below/file"), bytes()));
  EXPECT_EQ(reported("origin_read_bytes"), 0);
  nearfs().remount();
  EXPECT_TRUE(holds(view("to/moved/below/file"), bytes()));
  EXPECT_EQ(reported("origin_read_bytes"), 0);
}

TEST_F(MovedFolders, OneThatNeverTurnsUpIsDroppedDespiteACrash) {
  fs::remove_all(real("from/folder"));
  let_revalidate_pass();
  EXPECT_FALSE(fs::exists(view("from/folder")));
  crash_and_mount();
  EXPECT_GE(reported("levels.file.used_bytes"), bytes().size());
  nearfs().remount();
  EXPECT_TRUE(eventually([&] { return reported("levels.file.used_bytes") == 0; }));
}

TEST_F(MovedFolders, AHandleBelowItFollowsWithNobodyNamingIt) {
  const OpenFile below(view("from/folder/below"), O_RDONLY | O_DIRECTORY);
  move("from/folder", "from/renamed");
  EXPECT_THAT(names_in(path_of(below)), ElementsAre("file"));
  EXPECT_TRUE(holds(path_of(below) / "file", bytes()));
  OpenFile(path_of(below) / "new", O_WRONLY | O_CREAT).write("new");
  EXPECT_TRUE(holds(real("from/renamed/below/new"), "new"));
  expect_cached_at("from/renamed");
}

TEST_F(MovedFolders, AHandleWorksAgainOnceItsFolderIsMetElsewhere) {
  const OpenFile folder(view("from/folder"), O_RDONLY | O_DIRECTORY);
  const OpenFile file(view("from/folder/below/file"), O_RDWR);
  move("from/folder", "to/moved");
  EXPECT_EQ(error_from([&] { names_in(path_of(folder)); }), ESTALE);
  file.write_at(0, bytes().substr(0, 10));
  EXPECT_EQ(error_of(::fchmod(file.fd(), 0600)), 0);
  status_of(view("to/moved"));
  EXPECT_THAT(names_in(path_of(folder)), ElementsAre("below"));
  expect_cached_at("to/moved");
}

TEST_F(MovedFolders, TwoThatChangePlacesKeepTheirOwnFiles) {
  write_file(real("from/next/below/file"), "the next release");
  warm("from/next/below/file");
  const std::uint64_t fetched = reported("origin_read_bytes");
  fs::rename(real("from/folder"), real("from/previous"));
  move("from/next", "from/folder");
  EXPECT_TRUE(holds(view("from/folder/below/file"), "the next release"));
  EXPECT_TRUE(holds(view("from/previous/below/file"), bytes()));
  EXPECT_EQ(reported("origin_read_bytes"), fetched);
}

TEST_F(MovedFolders, ItsSuccessorIsListed) {
  names_in(view("from"));
  fs::rename(real("from/folder"), real("from/folder.1"));
  write_file(real("from/folder/new"), "new");
  let_revalidate_pass();
  EXPECT_THAT(names_in(view("from")), ElementsAre("folder", "folder.1"));
  expect_cached_at("from/folder.1");
  EXPECT_TRUE(holds(view("from/folder/new"), "new"));
}

TEST_F(MovedFolders, OneThatWasCompletedAndThenPublishedIsSeenWhole) {
  nearfs().options().revalidate = "never";
  nearfs().remount();
  describe_tree(view("from/folder"));
  write_file(real("from/folder/below/file"), "complete");
  write_file(real("from/folder/below/last"), "complete");
  fs::rename(real("from/folder"), real("to/published"));
  EXPECT_EQ(describe_tree(view("to/published")), describe_tree(real("to/published")));
}

TEST_F(MovedFolders, ItsOldPathLeadsToItsSuccessorOnceTheMoveIsKnown) {
  nearfs().options().revalidate = "never";
  nearfs().remount();
  status_of(view("from/folder"));
  fs::rename(real("from/folder"), real("to/backup"));
  fs::create_directory(real("from/folder"));
  // Through the daemon alone, so that the kernel does not meet the new name.
  run_checked(
      {"sh", "-c", R"(echo to/backup | "$0" refresh --follow "$1")", nearfs_program(), view()});
  write_file(view("from/folder/new"), "new");
  EXPECT_TRUE(holds(real("from/folder/new"), "new"));
}

TEST_F(MovedFolders, ItCanBeRenamedWithoutBeingLookedAtFirst) {
  move("from/folder", "moved");
  fs::rename(view("moved"), view("to/ours"));
  expect_cached_at("to/ours");
}

TEST_F(MovedFolders, AHardLinkInOneThatIsGoneIsNotCounted) {
  nearfs().options().config = "write: back\ndestage_delay: 1h";
  nearfs().remount();
  fs::create_hard_link(real("from/folder/below/file"), real("link"));
  let_revalidate_pass();
  describe_tree(view());
  fs::remove_all(real("from"));
  let_revalidate_pass();
  names_in(view());
  OpenFile(view("link"), O_WRONLY | O_APPEND).write("more");
  EXPECT_EQ(status_of(view("link")).st_nlink, 1);
}

TEST_F(MovedFolders, OneThatGoesBelowItsOwnChildFormsNoLoop) {
  fs::rename(real("from/folder/below"), real("below"));
  move("from", "below/from");
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));
  expect_cached_at(".");
}

TEST_F(MovedFolders, AHandleOfADeletedOneNeverLeadsIntoAnother) {
  const OpenFile below(view("from/folder/below"), O_RDONLY | O_DIRECTORY);
  fs::remove_all(real("from/folder"));
  for (const char* name : {"from/a/theirs", "from/b/theirs"}) write_file(real(name), "");
  let_revalidate_pass();
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));
  EXPECT_THAT(error_from([&] { names_in(path_of(below)); }), testing::AnyOf(ESTALE, ENOENT));
}

TEST_F(MovedFolders, OneThatShowsInTwoPlacesStaysInBoth) {
  if (::geteuid() != 0) GTEST_SKIP() << "a bind mount needs root";
  const ino_t number = status_of(view("from/folder")).st_ino;
  ASSERT_EQ(::mount(real("from/folder").c_str(), real("to").c_str(), nullptr, MS_BIND, nullptr), 0);
  let_revalidate_pass();
  EXPECT_TRUE(holds(view("to/below/file"), bytes()));
  EXPECT_EQ(status_of(view("from/folder")).st_ino, number);
  EXPECT_NE(status_of(view("to")).st_ino, number);
  ::umount2(real("to").c_str(), MNT_DETACH);
}

TEST_F(MovedFolders, APinStaysWithItsPath) {
  run_checked({nearfs_program(), "pin", view("from")});
  move("from/folder", "to/moved");
  status_of(view("to/moved"));
  EXPECT_TRUE(eventually([&] { return reported("pinned_bytes") == 0; }));
  move("to/moved", "from/back");
  EXPECT_TRUE(eventually([&] { return reported("pinned_bytes") > 0; }));
  expect_cached_at("from/back");
}

}  // namespace
}  // namespace nearfs::test
