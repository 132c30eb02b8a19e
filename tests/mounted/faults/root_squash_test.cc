// An origin where root is nobody, so that the daemon gets nowhere as itself.

#include "users_fixture.h"

namespace nearfs::test {
namespace {

class RootSquash : public UsersTest {
 protected:
  void share_homes(const std::string& revalidate = kBriefly) {
    start_origin({.squashes_root = true});
    seed_folder("alice/deep", 3, 2 * kPage);
    seed("alice/large", kLarge);
    seed("team/file", 100);
    behind(R"(chmod 755 .; chown -R 51001:51001 alice; chmod -R go= alice
              chown -R 51002:52000 team; chmod 770 team; chmod 660 team/file)");
    share(origin().path(), {.revalidate = revalidate});
  }

  void expect_to_read(User user, const std::string& name) {
    const Outcome outcome = as(user, "cat " + name);
    EXPECT_TRUE(same_bytes(outcome.out, read_file(real(name)))) << outcome.err;
  }
};

TEST_F(RootSquash, PrivateFilesAreListedReadAndCachedForTheirOwnerAlone) {
  share_homes();
  EXPECT_EQ(as(kAlice, "ls -lnR alice").out, behind("LC_ALL=C ls -lnR alice"));
  for (const char* name : {"alice/deep/0", "alice/large"}) expect_to_read(kAlice, name);
  EXPECT_TRUE(is_denied(kBob, "cat alice/large"));
  nearfs().remount();
  let_revalidate_pass();
  EXPECT_TRUE(is_denied(kBob, "ls alice"));
  for (const char* name : {"alice/deep/0", "alice/large"}) expect_to_read(kAlice, name);
  EXPECT_EQ(reported("origin_read_bytes"), 0);
  EXPECT_THAT(complaints(), IsEmpty());
}

TEST_F(RootSquash, TheOwnerMakesEveryKindOfChange) {
  share_homes();
  EXPECT_TRUE(may(kAlice, R"(cd alice; umask 077
      echo draft >draft; echo more >>draft; sync draft; chmod 640 draft; chgrp 52000 draft
      touch -d 2001-01-01 draft; mkdir folder; mv draft folder/file; mv folder moved
      ln moved/file hard; ln -s hard soft; truncate -s 5 large; rm -r deep
      setfattr -n user.mark -v 1 hard; getfattr -n user.mark hard; cat soft)"));
  EXPECT_EQ(owner_and_mode("alice"), "51001:51001 700");
  EXPECT_EQ(behind("stat -c '%u:%g %a' alice/moved/file"), "51001:52000 640\n");
  EXPECT_THAT(names_in(real("alice")), ElementsAre("hard", "large", "moved", "soft"));
  EXPECT_TRUE(holds(real("alice/moved/file"), "draft\nmore\n"));
  expect_to_read(kAlice, "alice/large");
  EXPECT_THAT(complaints(), IsEmpty());
}

TEST_F(RootSquash, AnOriginThatIsClosedToRootServesItsOwner) {
  start_origin({.squashes_root = true});
  seed("folder/file", kPage);
  behind("chown -R 51001:51001 .; chmod -R go= .");
  share(origin().path(), {.revalidate = kBriefly});
  for (int round = 0; round < 2; ++round) {
    expect_to_read(kAlice, "folder/file");
    EXPECT_TRUE(
        may(kAlice, "ls; df .; echo draft >draft; mv draft final; rm final; test ! -e none"));
    EXPECT_TRUE(is_denied(kBob, "ls"));
    nearfs().remount();
  }
  EXPECT_THAT(complaints(), IsEmpty());
  EXPECT_THAT(run_nearfs({"doctor", nearfs().path()}).out, HasSubstr("closed to root"));
}

TEST_F(RootSquash, ASupplementaryGroupCounts) {
  share_homes();
  expect_to_read(kAlice, "team/file");
  EXPECT_TRUE(
      may(kAlice, "ls team; echo more >>team/file; echo >team/new; mv team/new team/moved"));
  EXPECT_EQ(status_of(real("team/moved")).st_uid, kAlice.id);
  expect_to_read(kBob, "team/file");
  EXPECT_TRUE(is_denied(kCarol, "cat team/file"));
}

TEST_F(RootSquash, AChangeAtTheOriginReachesTheOwner) {
  share_homes();
  expect_to_read(kAlice, "alice/deep/0");
  seed("alice/deep/0", 2 * kPage);
  let_revalidate_pass();
  expect_to_read(kAlice, "alice/deep/0");
}

TEST_F(RootSquash, WarmFetchesPrivateFiles) {
  share_homes("1h");
  EXPECT_EQ(report_of("warm").number("done_files"), 5);
  origin().reset_counters();
  for (const char* name : {"alice/deep/2", "alice/large", "team/file"})
    expect_to_read(kAlice, name);
  EXPECT_EQ(origin().counters().bytes_read, 0);
}

TEST_F(RootSquash, APinFollowsAPrivateFile) {
  share_homes();
  EXPECT_EQ(report_of("pin", "alice").number("done_files"), 4);
  nearfs().unmount();
  seed("alice/deep/1", 3 * kPage);
  origin().reset_counters();
  let_revalidate_pass();
  nearfs().mount();
  EXPECT_TRUE(eventually([&] { return origin().counters().bytes_read == 3 * kPage; }));
  expect_to_read(kAlice, "alice/deep/1");
  EXPECT_EQ(origin().counters().bytes_read, 3 * kPage);
}

}  // namespace
}  // namespace nearfs::test
