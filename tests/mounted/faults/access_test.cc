// Who may get at what, whether or not it is cached.

#include "users_fixture.h"

namespace nearfs::test {
namespace {

class Access : public UsersTest {
 protected:
  // Alice owns all of these, and Bob is in her team. "large" can be passed through.
  void make_guarded_files() {
    for (const char* name :
         {"private", "team", "granted", "withheld", "closed/file", "opened/file"})
      seed(name, 100);
    seed("large", kLarge);
    behind(R"(chown -R 51001:52000 *; chmod 755 .; chmod 644 withheld */file
              chmod 600 private granted large; chmod 640 team; chmod 700 closed opened
              setfacl -m u:51003:r granted large; setfacl -m u:51003:- withheld
              setfacl -m u:51003:rx opened)");
  }

  void expect_the_guards_to_hold() {
    // Each denial follows a success, which must not be remembered for the next user.
    EXPECT_TRUE(may(kAlice, "cat private team granted withheld */file large; ls closed opened"));
    EXPECT_TRUE(may(kBob, "cat team withheld"));
    EXPECT_TRUE(may(kCarol, "cat granted large opened/file; ls opened"));
    // The group's bits of "granted" show the ACL's mask, and grant Bob nothing.
    for (const char* script : {"cat private", "cat granted", "cat large", "stat closed/file",
                               "ls closed", "ls opened", "echo >>team"}) {
      EXPECT_TRUE(is_denied(kBob, script)) << script;
    }
    for (const char* script : {"cat team", "cat withheld", "echo >>granted"}) {
      EXPECT_TRUE(is_denied(kCarol, script)) << script;
    }
  }
};

TEST_F(Access, WithoutAllowOtherOnlyTheMountingUserGetsIn) {
  const std::string bytes = seed("file", 100);
  behind("chmod 777 . file");
  mount_over(real());
  EXPECT_TRUE(holds(view("file"), bytes));
  EXPECT_TRUE(is_denied(kAlice, "cat file"));
  nearfs().options().arguments = {"-o", "allow_other"};
  nearfs().remount();
  EXPECT_TRUE(may(kAlice, "cat file"));
}

TEST_F(Access, ModesAndAclsHoldOnMissesAndOnHits) {
  make_guarded_files();
  share(real());
  EXPECT_TRUE(is_denied(kBob, "cat granted"));
  EXPECT_TRUE(is_denied(kCarol, "cat withheld"));
  EXPECT_EQ(reported("origin_read_bytes"), 0);
  expect_the_guards_to_hold();
  nearfs().remount();
  expect_the_guards_to_hold();
  EXPECT_EQ(reported("origin_read_bytes"), 0);
}

TEST_F(Access, ModesAndAclsHoldWhileTheOriginIsAway) {
  make_guarded_files();
  share(origin().path(), {.revalidate = kBriefly});
  expect_the_guards_to_hold();
  origin().detach();
  let_revalidate_pass();
  expect_the_guards_to_hold();
  nearfs().remount();
  expect_the_guards_to_hold();
  EXPECT_TRUE(goes_offline());
}

// Only root has touched it, and the kernel asks for no ACL of a file's owner.
TEST_F(Access, AnAclThatNobodyNeededBeforeAnOutageStillDenies) {
  seed("withheld", 100);
  behind("chmod 755 .; chmod 644 withheld; setfacl -m u:51003:- withheld");
  share(origin().path(), {.revalidate = kBriefly});
  warm("withheld");
  origin().detach();
  let_revalidate_pass();
  EXPECT_NE(as(kCarol, "cat withheld").status, 0);
  EXPECT_TRUE(may(kBob, "cat withheld"));
}

TEST_F(Access, AChangeAtTheOriginTakesHoldAfterRevalidate) {
  make_guarded_files();
  share(real(), {.revalidate = kBriefly});
  expect_the_guards_to_hold();
  // The last two leave the mode as it was.
  behind(
      "chmod 600 team; setfacl -m u:51003:- granted opened; setfacl -m u:51002:rx granted opened");
  let_revalidate_pass();
  EXPECT_TRUE(is_denied(kBob, "cat team"));
  EXPECT_TRUE(is_denied(kCarol, "cat granted"));
  EXPECT_TRUE(is_denied(kCarol, "cat opened/file"));
  EXPECT_TRUE(may(kBob, "cat granted opened/file"));
}

TEST_F(Access, AChangeThroughTheMountTakesHoldAtOnce) {
  make_guarded_files();
  share(real());
  expect_the_guards_to_hold();
  EXPECT_TRUE(is_denied(kBob, "setfacl -m u:51002:r private"));
  EXPECT_TRUE(is_denied(kBob, "chmod 644 private"));
  ASSERT_TRUE(may(kAlice, "setfacl -m u:51002:r private; setfacl -b withheld; chmod 600 granted"));
  EXPECT_EQ(owner_and_mode("private"), "51001:52000 640");
  EXPECT_TRUE(may(kBob, "cat private"));
  EXPECT_TRUE(may(kCarol, "cat withheld"));
  EXPECT_TRUE(is_denied(kCarol, "cat granted"));
  EXPECT_EQ(as(kAlice, "getfacl -n private granted").out, behind("getfacl -n private granted"));
}

TEST_F(Access, AStickyFolderKeepsUsersToTheirOwnFiles) {
  behind("chmod 1777 .");
  share(real());
  ASSERT_TRUE(may(kAlice, "umask 0; echo >file"));
  EXPECT_TRUE(is_denied(kBob, "rm -f file"));
  EXPECT_TRUE(is_denied(kBob, "mv file mine"));
  EXPECT_TRUE(may(kAlice, "rm file"));
}

}  // namespace
}  // namespace nearfs::test
