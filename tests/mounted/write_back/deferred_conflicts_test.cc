// Deferred changes that the origin refuses, or that meet those of another host.

#include "deferred_fixture.h"

namespace nearfs::test {
namespace {

struct NameConflict {
  const char* name;
  const char* ours;
  const char* theirs;
  const char* kind;
  // Every path at the end, a file's with its bytes. A conflict name is given as "NAME.conflict".
  const char* outcome;
};

void PrintTo(const NameConflict& conflict, std::ostream* stream) { *stream << conflict.name; }

constexpr auto kNameConflicts = std::to_array<NameConflict>({
    {"BothMadeAFile", "printf ours >new", "printf theirs >new", "both_made",
     "folder folder/old=old folder/other=other new.conflict=ours new=theirs top=top"},
    {"BothMadeAFolder", "mkdir new; printf ours >new/a", "mkdir new; printf theirs >new/b",
     "both_made_folder",
     "folder folder/old=old folder/other=other new new/a=ours new/b=theirs top=top"},
    {"TheyMadeAFileWhereWeMadeAFolder", "mkdir new; printf ours >new/a", "printf theirs >new",
     "both_made",
     "folder folder/old=old folder/other=other new.conflict new.conflict/a=ours new=theirs "
     "top=top"},
    {"TheyMadeTheNameOfOurRename", "mv top new", "printf theirs >new", "both_made",
     "folder folder/old=old folder/other=other new.conflict=top new=theirs"},
    {"WeDeletedWhatTheyChanged", "rm top", "printf theirs >top", "deleted_changed",
     "folder folder/old=old folder/other=other top=theirs"},
    {"WeReplacedWhatTheyChanged", "printf ours >new; mv new top", "printf theirs >top",
     "replaced_changed", "folder folder/old=old folder/other=other top.conflict=ours top=theirs"},
    {"TheyDeletedAFolderThatWeFilled", "printf ours >folder/new", "rm -r folder", "folder_gone",
     "folder folder/new=ours top=top"},
    {"TheyMovedAFolderThatWeFilled", "printf ours >folder/new", "mv folder moved", "folder_gone",
     "folder folder/new=ours moved moved/old=old moved/other=other top=top"},
    {"TheyPutAFileWhereWeFilledAFolder", "printf ours >folder/new",
     "rm -r folder; printf theirs >folder", "folder_gone",
     "folder=theirs new.conflict=ours top=top"},
    {"WeRemovedAFolderThatTheyFilled", "rm -r folder", "printf theirs >folder/new",
     "deleted_filled", "folder folder/new=theirs top=top"},
    {"TheyDeletedWhatWeRenamed", "mv top new", "rm top", "gone",
     "folder folder/old=old folder/other=other"},
});

class DeferredConflicts : public DeferredTest, public testing::WithParamInterface<NameConflict> {
 protected:
  static std::string outcome_in(const fs::path& folder) {
    return shell_in(folder, R"sh(find . -mindepth 1 -printf '%P\n' | while read -r path; do
        if [ -f "$path" ]; then echo "$path=$(cat "$path")"; else echo "$path"; fi
      done | sed -E 's/conflict-[0-9-]+/conflict/' | sort | paste -sd ' ' | tr -d '\n')sh");
  }

  void expect_outcome() {
    const Outcome flushed = command("flush");
    EXPECT_EQ(flushed.status, 0) << flushed;
    const Status status = nearfs().status();
    EXPECT_EQ(status.number("pending_changes"), 0);
    ASSERT_EQ(status.number("conflict_count"), 1);
    EXPECT_EQ(status.text("conflicts.0.kind"), GetParam().kind);
    EXPECT_THAT(flushed.err, HasSubstr(status.text("conflicts.0.path")));
    EXPECT_EQ(outcome_in(real()), GetParam().outcome);
    let_revalidate_pass();
    EXPECT_EQ(outcome_in(view()), GetParam().outcome);
  }
};
INSTANTIATE_TEST_SUITE_P(, DeferredConflicts, testing::ValuesIn(kNameConflicts),
                         testing::PrintToStringParamName());

TEST_F(DeferredTest, AFileMovesUpOnceHoweverManyFoldersHaveGone) {
  there("mkdir -p a/b/c");
  mount_deferred();
  here("printf ours >a/b/c/new");
  there("rm -r a/b; printf theirs >a/b");
  nearfs().flush();
  EXPECT_THAT(names_in(real("a")), ElementsAre("b", testing::MatchesRegex("new.conflict-[0-9-]+")));
  EXPECT_EQ(reported("conflict_count"), 1);
}

TEST_P(DeferredConflicts, NothingOfEitherSideIsLost) {
  mount_deferred();
  here(GetParam().ours);
  there(GetParam().theirs);
  expect_outcome();
}

TEST_P(DeferredConflicts, NorWhenTheMountHasLookedAgain) {
  mount_deferred();
  here(GetParam().ours);
  there(GetParam().theirs);
  let_revalidate_pass();
  here("ls -lR || true");
  expect_outcome();
}

TEST_P(DeferredConflicts, NorWhenTheirsCameWhileNothingWasMounted) {
  mount_deferred();
  here(GetParam().ours);
  nearfs().crash();
  there(GetParam().theirs);
  nearfs().mount();
  expect_outcome();
}

using DeferredDelete = DeferredTest;

TEST_F(DeferredDelete, OfAnOpenFileSparesTheirChangeOnSmbToo) {
  start_origin({.habits = kSmbHabits});
  mount_deferred();
  const OpenFile held(view("top"), O_RDONLY);
  fs::remove(view("top"));
  there("printf theirs >top");
  nearfs().flush();
  EXPECT_TRUE(holds(real("top"), "theirs"));
  EXPECT_EQ(nearfs().status().text("conflicts.0.kind"), "deleted_changed");
}

TEST_F(DeferredDelete, AfterABrokenDestageSparesWhatTheyWroteSince) {
  mount_deferred(kShortTimeout + kDeferred);
  put("top", kPage);
  origin().fail({.kind = Call::kWrite}, EHOSTDOWN);
  origin().fail({.kind = Call::kFsync}, EHOSTDOWN);
  ASSERT_EQ(command("flush").status, 1);
  origin().fail({}, EHOSTDOWN);
  fs::remove(view("top"));
  std::this_thread::sleep_for(6s);  // beyond what the clocks may differ by
  there("printf theirs >top");
  origin().heal();
  ASSERT_TRUE(comes_back());
  nearfs().flush();
  EXPECT_TRUE(holds(real("top"), "theirs"));
}

class DeferredRefusal : public DeferredTest {
 protected:
  // The origin refuses "new/what?", as SMB would.
  void be_refused() {
    mount_deferred();
    origin().fail({.path = "new/what?"}, EINVAL);
    here("mkdir -p 'new/what?'; printf bytes >'new/what?/file'; printf fine >new/fine");
    EXPECT_TRUE(fails_saying(command("flush"), "rename it"));
  }
};

TEST_F(DeferredRefusal, ItIsReportedEverywhereHoldsUpNothingElseAndARenameClearsIt) {
  be_refused();
  EXPECT_TRUE(holds(real("new/fine"), "fine"));
  EXPECT_EQ(nearfs().status().text("destage_problems.0.path"), "new/what?");
  EXPECT_THAT(nearfs().status().text("destage_problems.0.remedy"), HasSubstr("rename it"));
  EXPECT_THAT(command("pending").out,
              testing::AllOf(HasSubstr("stuck"), HasSubstr("waits for new/what?")));
  EXPECT_EQ(error_from([&] { OpenFile(view("new/what?/file"), O_WRONLY).sync(); }), EINVAL);
  crash_and_mount();
  here("mv 'new/what?' new/what; sync new/what/file");
  expect_all_to_arrive();
  EXPECT_TRUE(holds(real("new/what/file"), "bytes"));
}

TEST_F(DeferredRefusal, DeletingItClearsIt) {
  be_refused();
  here("rm -r 'new/what?'");
  expect_all_to_arrive();
}

TEST_F(DeferredRefusal, AFileOverQuotaIsKeptAndItsNameAtTheOriginNeverShowsAPart) {
  mount_deferred();
  origin().fail({.kind = Call::kWrite}, EDQUOT);
  const std::string bytes = put("new.tmp", kPage);
  fs::rename(view("new.tmp"), view("new"));
  EXPECT_TRUE(fails_saying(command("flush"), "make room"));
  EXPECT_FALSE(fs::exists(real("new")));
  EXPECT_EQ(error_from([&] { OpenFile(view("new"), O_WRONLY).sync(); }), EDQUOT);
  EXPECT_TRUE(serves("new", bytes));
  origin().heal();
  expect_all_to_arrive();
}

}  // namespace
}  // namespace nearfs::test
