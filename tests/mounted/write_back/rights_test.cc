// A destage comes after the writer has gone, and must end as their own write would have.

#include "users_fixture.h"
#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class Rights : public UsersTest, public testing::WithParamInterface<std::string> {
 protected:
  void share_homes(const std::string& rules = kBack) {
    start_origin({.squashes_root = GetParam() == "squashed"});
    behind(R"(chmod 755 .; mkdir alice team; echo old >team/file; echo old >alice/tool
              chown -R 51001:51001 alice; chmod 700 alice; chmod 6755 alice/tool
              chown -R 51002:52000 team; chmod 770 team; chmod 660 team/file)");
    share(GetParam() == "local" ? real() : origin().path(), {.config = kHeld + rules});
  }

  // So that nothing that the writer had open helps.
  void crash_and_flush() {
    nearfs().crash();
    nearfs().mount();
    nearfs().flush();
    EXPECT_THAT(complaints(), ElementsAre(HasSubstr("not closed cleanly")));
  }
};
INSTANTIATE_TEST_SUITE_P(, Rights, testing::Values("local", "squashed"),
                         [](const auto& test) { return test.param; });

TEST_P(Rights, PrivateReadOnlyAndSharedFilesArrive) {
  share_homes();
  ASSERT_TRUE(may(kAlice, R"(echo more >>team/file; umask 077; echo secret >alice/private
                             umask 222; echo fixed >alice/fixed)"));
  EXPECT_EQ(reported("dirty_files"), 3);
  crash_and_flush();
  EXPECT_EQ(behind("cat team/file alice/private alice/fixed"), "old\nmore\nsecret\nfixed\n");
  EXPECT_EQ(behind("stat -c '%u %a' team/file alice/private alice/fixed"),
            "51002 660\n51001 600\n51001 444\n");
}

TEST_P(Rights, SetIdBitsGoWithAWriteAndStayAfterAChmod) {
  share_homes();
  ASSERT_TRUE(may(kAlice, "cd alice; echo more >>tool; echo new >new; chmod 4755 new"));
  EXPECT_EQ(as(kAlice, "stat -c %a alice/tool alice/new").out, "755\n4755\n");
  crash_and_flush();
  EXPECT_EQ(behind("cd alice; stat -c %a tool new; cat tool new"), "755\n4755\nold\nmore\nnew\n");
}

TEST_P(Rights, AFileThatIsCreatedWithSetIdBitsShowsTheModeThatItWillHave) {
  share_homes();
  ASSERT_TRUE(may(kAlice, "cd alice; cp -p tool copy"));
  const std::string shown = as(kAlice, "stat -c %a alice/copy").out;
  crash_and_flush();
  EXPECT_EQ(behind("stat -c %a alice/copy"), shown);
  EXPECT_EQ(shown, "6755\n");
}

TEST_P(Rights, OurSideOfAConflictBelongsToItsOwner) {
  share_homes();
  ASSERT_TRUE(may(kAlice, "umask 077; echo ours >alice/file"));
  behind("echo theirs >alice/file");
  nearfs().flush();
  EXPECT_EQ(behind("cd alice; stat -c '%u %a' file.conflict-*; cat file.conflict-* file"),
            "51001 600\nours\ntheirs\n");
}

TEST_P(Rights, ALocalFileIsGuardedAndPublishedAsItsOwners) {
  share_homes(rule("match: {extension: tmp}, write: local"));
  ASSERT_TRUE(may(kAlice, "umask 077; echo secret >team/a.tmp"));
  EXPECT_TRUE(is_denied(kBob, "cat team/a.tmp"));
  EXPECT_TRUE(is_denied(kCarol, "echo >team/b.tmp"));
  ASSERT_TRUE(may(kAlice, "mv team/a.tmp team/a"));
  crash_and_flush();
  EXPECT_EQ(behind("stat -c '%u %a' team/a; cat team/a"), "51001 600\nsecret\n");
}

}  // namespace
}  // namespace nearfs::test
