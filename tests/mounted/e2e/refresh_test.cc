// `nearfs refresh` and `nearfs warm --names`.

#include <fcntl.h>
#include <unistd.h>

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

class Refresh : public AnyOriginTest {
 protected:
  void mount_for_ever() { mount_either({.revalidate = "never"}); }
  Status refresh(const fs::path& name) {
    return Status(run_checked({nearfs_program(), "refresh", view(name), "--json"}));
  }
};
NEARFS_OVER_EACH_ORIGIN(Refresh);

TEST_P(Refresh, ShowsEveryChangeBelowAPathAndFetchesNothingElse) {
  const std::string same = seed("top/deep/same", kLarge);
  for (const char* name : {"top/deep/rewritten", "top/replaced", "top/deleted", "top/chmod",
                           "top/to-folder", "top/gone/file", "other"})
    write_file(real(name), "old");
  fs::create_symlink("old", real("top/link"));
  mount_for_ever();
  describe_tree(view());
  warm("top/deep/same");
  const OpenFile held(view("top/deep/rewritten"), O_RDONLY);
  ASSERT_EQ(held.read_all(), "old");
  ASSERT_FALSE(fs::exists(view("top/deep/added")));
  nearfs().flush();

  for (const char* name : {"top/deep/rewritten", "top/new", "top/deep/added", "other"})
    write_file(real(name), "newer");
  fs::rename(real("top/new"), real("top/replaced"));
  for (const char* name : {"top/deleted", "top/to-folder", "top/gone", "top/link"})
    fs::remove_all(real(name));
  write_file(real("top/to-folder/file"), "newer");
  fs::create_symlink("a longer target", real("top/link"));
  fs::permissions(real("top/chmod"), fs::perms::owner_read);
  ASSERT_NE(describe_tree(view("top")), describe_tree(real("top")));

  const std::uint64_t fetched = reported("origin_read_bytes");
  EXPECT_GE(refresh("top").number("changed_files"), 8);
  EXPECT_EQ(describe_tree(view("top")), describe_tree(real("top")));
  EXPECT_TRUE(holds(view("top/deep/same"), same));
  EXPECT_EQ(held.read_all(), "newer");
  EXPECT_TRUE(holds(view("top/deep/added"), "newer"));
  EXPECT_LT(reported("origin_read_bytes") - fetched, kKiB);
  EXPECT_EQ(status_of(view("other")).st_size, 3) << "it lies outside the path";
  EXPECT_EQ(refresh("top").number("changed_files"), 0);
}

TEST_P(Refresh, TakesAPathThatIsNewOrGoneOrALink) {
  write_file(real("gone"), "old");
  fs::create_symlink("gone", real("link"));
  mount_for_ever();
  describe_tree(view());
  ASSERT_FALSE(fs::exists(view("new")));
  fs::remove(real("gone"));
  fs::remove(real("link"));
  fs::create_symlink("new", real("link"));
  write_file(real("new/file"), "new");

  for (const char* name : {"link", "gone", "new/file"}) refresh(name);
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));
  EXPECT_THAT(run_nearfs({"refresh", view("typo")}).out, HasSubstr("found no file at 1 path"));
}

TEST_P(Refresh, ForgetsThatANameWasMissingInAFolderThatWasNeverListed) {
  fs::create_directory(real("folder"));
  mount_for_ever();
  ASSERT_FALSE(fs::exists(view("folder/file")));
  write_file(real("folder/file"), "new");
  refresh(".");
  EXPECT_TRUE(fs::exists(view("folder/file")));
}

TEST_P(Refresh, FollowsThePathsOfAPipeAndGoesOnPastABadOne) {
  for (const char* name : {"relative", "absolute", "last"}) write_file(real(name), "old");
  mount_for_ever();
  describe_tree(view());
  std::array<int, 2> ends{};
  ASSERT_EQ(::pipe2(ends.data(), O_CLOEXEC), 0);
  const OpenFile input(ends[0]);
  OpenFile feed(ends[1]);
  Process follower({nearfs_program(), "refresh", "--follow", nearfs().path()}, &input);

  for (const char* name : {"relative", "absolute", "last"}) write_file(real(name), "newer");
  feed.write("../outside\n./relative\n");
  EXPECT_TRUE(eventually([&] { return status_of(view("relative")).st_size == 5; }));
  EXPECT_EQ(status_of(view("absolute")).st_size, 3);
  feed.write(view("absolute").string() + "\nlast");
  feed.close();
  EXPECT_TRUE(refused(follower.wait(), 1, "'../outside' is not in"));
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));
}

TEST_P(Refresh, FollowsNamesWithNewlinesIfANulEndsEach) {
  write_file(real("two\nlines"), "old");
  mount_for_ever();
  describe_tree(view());
  write_file(real("two\nlines"), "newer");
  run_checked({"sh", "-c", R"(printf 'two\nlines\0' | "$0" refresh --follow --null "$1")",
               nearfs_program(), view()});
  EXPECT_TRUE(holds(view("two\nlines"), "newer"));
}

TEST_P(Refresh, LeavesDirtyDataAndDeferredNamesAlone) {
  for (const char* name : {"folder/dirty", "folder/deleted", "folder/theirs"})
    write_file(real(name), "old");
  mount_either({.revalidate = "never", .config = "write: deferred\ndestage_delay: 1h"});
  describe_tree(view());
  write_file(view("folder/dirty"), "ours");
  write_file(view("folder/new/file"), "ours");
  fs::remove(view("folder/deleted"));
  fs::rename(view("folder"), view("renamed"));
  write_file(real("folder/theirs"), "newer");
  refresh(".");
  EXPECT_THAT(names_in(view("renamed")), ElementsAre("dirty", "new", "theirs"));
  EXPECT_TRUE(holds(view("renamed/dirty"), "ours"));
  EXPECT_TRUE(holds(view("renamed/theirs"), "newer"));
  nearfs().flush();
  EXPECT_THAT(names_in(real("renamed")), ElementsAre("dirty", "new", "theirs"));
  EXPECT_EQ(reported("conflict_count"), 0);
}

TEST_P(Refresh, TakesWhatAServerReportsOfARenamedAndOfADeletedFolder) {
  for (const char* name : {"before/deep/file", "deleted/file"}) write_file(real(name), "old");
  mount_for_ever();
  describe_tree(view());
  write_file(real("before/deep/file"), "newer");
  fs::rename(real("before"), real("after"));
  fs::remove_all(real("deleted"));
  run_checked({nearfs_program(), "refresh", view("before/deep/file"), view("before"), view("after"),
               view("deleted/file"), view("deleted")});
  EXPECT_TRUE(holds(view("after/deep/file"), "newer"));
  EXPECT_THAT(names_in(view()), ElementsAre("after"));
}

TEST_P(Refresh, LeavesNothingStaleOfWhatTheKernelHoldsAndTheCacheHasPruned) {
  for (int folder = 0; folder < 6; ++folder) seed_folder(std::to_string(folder), 1000, 1);
  mount_either({.size = "8MiB", .revalidate = "never"});
  describe_tree(view());
  std::vector<fs::path> changed;
  for (int number = 0; number < 6000; number += 20) {
    changed.push_back(fs::path(std::to_string(number / 1000)) / std::to_string(number % 1000));
    write_file(real(changed.back()), "newer");
  }
  refresh(".");
  const auto is_stale = [&](const fs::path& name) { return status_of(view(name)).st_size != 5; };
  EXPECT_EQ(std::ranges::count_if(changed, is_stale), 0);
}

using RefreshOffline = FaultTest;

TEST_F(RefreshOffline, FailsAndHasTheNamesCheckedOnceTheOriginIsBack) {
  write_file(real("folder/file"), "old");
  mount({.revalidate = "never"});
  describe_tree(view());
  write_file(real("folder/file"), "newer");
  write_file(real("folder/added"), "new");
  origin().fail({}, EIO);
  EXPECT_EQ(run_nearfs({"refresh", view()}).status, 1);
  EXPECT_THAT(names_in(view("folder")), ElementsAre("file"));
  origin().heal();
  ASSERT_TRUE(comes_back());
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));
}

using WarmNames = FaultTest;

TEST_F(WarmNames, FetchesAllButTheData) {
  seed_folder("top/deep", 50, kPage);
  fs::create_symlink("deep/0", real("top/link"));
  mount({.revalidate = kBriefly});
  EXPECT_EQ(run_checked({nearfs_program(), "warm", "--names", view("top")}), "warmed 52 names\n");
  EXPECT_EQ(origin().counters().bytes_read, 0);
  origin().fail({}, EIO);
  let_revalidate_pass();
  EXPECT_EQ(describe_tree(view("top")), describe_tree(real("top")));
  EXPECT_TRUE(refused(run_nearfs({"warm", "--names", "--from", "-", view()}), 2, "not both"));
}

}  // namespace
}  // namespace nearfs::test
