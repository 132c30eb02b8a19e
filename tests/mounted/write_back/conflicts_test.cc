// Files that someone changes at the origin while they are dirty.

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class Conflicts : public WriteBackLevelTest {
 protected:
  static constexpr const char* kName = "folder/notes.txt";

  std::string edit(bool is_cached) {
    std::string bytes = seed(kName, 4 * kPage);
    mount({.revalidate = kBriefly, .config = kHeld + writing("back")});
    if (is_cached) warm(kName);
    overwrite(OpenFile(view(kName), O_WRONLY), bytes, kPage, "ours");
    return bytes;
  }

  // Flushes, and returns where our version went.
  std::string settle(bool is_whole = true) {
    const Outcome flushed = command("flush");
    EXPECT_EQ(flushed.status, 0) << flushed;
    const Status status = nearfs().status();
    EXPECT_EQ(status.number("conflict_count"), 1);
    EXPECT_EQ(status.text("conflicts.0.path"), kName);
    EXPECT_EQ(status.flag("conflicts.0.whole"), is_whole);
    const std::string& kept_as = status.text("conflicts.0.kept_as");
    EXPECT_THAT(flushed.err, HasSubstr(kept_as));
    EXPECT_THAT(complaints(), testing::Contains(HasSubstr(kept_as)));
    return kept_as;
  }

  void expect_both(const std::string& ours, const std::string& theirs) {
    const std::string kept_as = settle();
    EXPECT_THAT(kept_as, testing::MatchesRegex(R"(folder/notes\.conflict-[0-9]{8}-[0-9]{6}\.txt)"));
    expect_to_arrive(kept_as, ours);
    expect_to_arrive(kName, theirs);
    EXPECT_EQ(names_in(view("folder")), names_in(real("folder")));
  }
};
NEARFS_AT_EACH_LEVEL(Conflicts);

TEST_P(Conflicts, ADestageThatEndsHalfwayIsNoneThoughSmbStampsTheFileAtItsClose) {
  start_origin({.habits = kSmbHabits});
  mount_held();
  const std::string bytes = put("file", 8 * kMiB);
  origin().fail({.kind = Call::kWrite, .beyond = 5 * kMiB}, ENOSPC);
  EXPECT_NE(command("flush").status, 0);
  origin().heal();
  expect_to_arrive("file", bytes);
  expect_nothing_dirty_or_in_conflict();
}

TEST_P(Conflicts, BothVersionsAreKeptAndOursShowsUntilThen) {
  const std::string ours = edit(true);
  const std::string theirs = seed(kName, 4 * kPage);
  let_revalidate_pass();
  names_in(view("folder"));
  EXPECT_TRUE(serves(kName, ours));
  expect_both(ours, theirs);
}

TEST_P(Conflicts, AReplacementWhileNothingIsMountedIsOneToo) {
  const std::string ours = edit(true);
  unmount_by_force();
  const std::string theirs = seed("new", kPage);
  fs::rename(real("new"), real(kName));
  nearfs().mount();
  expect_both(ours, theirs);
}

TEST_P(Conflicts, AnOpenHandleFollowsOurVersion) {
  std::string ours = edit(true);
  const OpenFile file(view(kName), O_RDWR);
  const std::string theirs = seed(kName, kPage);
  const std::string kept_as = settle();
  overwrite(file, ours, 2 * kPage, "later");
  drop_pages(file);
  EXPECT_TRUE(same_bytes(file.read_all(), ours));
  expect_to_arrive(kept_as, ours);
  expect_to_arrive(kName, theirs);
  EXPECT_EQ(reported("conflict_count"), 1);
}

TEST_P(Conflicts, OneThatIsNotWholeSaysSo) {
  edit(false);
  const std::string theirs = seed(kName, 4 * kPage);
  EXPECT_EQ(read_file(real(settle(false))).substr(kPage, 4), "ours");
  expect_to_arrive(kName, theirs);
}

TEST_P(Conflicts, AWholeFileComesBackWithItsDeletedFolder) {
  seed("anchor", 1);
  const std::string ours = edit(true);
  fs::remove_all(real("folder"));
  let_revalidate_pass();
  names_in(view());
  EXPECT_EQ(settle(), kName);
  expect_to_arrive(kName, ours);
}

TEST_P(Conflicts, APartOfADeletedFileDoesNotPassForIt) {
  edit(false);
  fs::remove(real(kName));
  EXPECT_EQ(read_file(real(settle(false))).substr(kPage, 4), "ours");
  EXPECT_FALSE(fs::exists(real(kName)));
}

TEST_P(Conflicts, AChmodIsNone) {
  const std::string ours = edit(true);
  fs::permissions(real(kName), fs::perms::owner_all);
  expect_to_arrive(kName, ours);
  expect_nothing_dirty_or_in_conflict();
  EXPECT_EQ(fs::status(real(kName)).permissions(), fs::perms::owner_all);
}

TEST_P(Conflicts, AChangeAfterAFailedDestageIsOne) {
  const std::string ours = edit(true);
  origin().fail({.kind = Call::kWrite}, EDQUOT);
  ASSERT_EQ(command("flush").status, 1);
  unmount_by_force();
  origin().heal();
  const std::string theirs = seed(kName, 4 * kPage);
  nearfs().mount();
  expect_both(ours, theirs);
}

}  // namespace
}  // namespace nearfs::test
