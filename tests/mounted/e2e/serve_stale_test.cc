// `serve_stale`: an expired answer does not wait, a change still arrives, and no write builds on
// it.

#include <fcntl.h>
#include <sys/statvfs.h>

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

class ServeStale : public FaultTest {
 protected:
  void mount_stale(const std::string& more = "") {
    mount({.revalidate = kBriefly, .config = kLongTimeout + "serve_stale: 1h\n" + more});
  }
};

TEST_F(ServeStale, NothingThatIsKnownWaitsForAnOriginThatHangs) {
  const std::string bytes = seed("a/b/c/file", kPage);
  fs::create_symlink("c/file", real("a/b/link"));
  mount_stale();
  const auto use_all = [&] {
    struct statvfs space{};
    EXPECT_TRUE(holds(view("a/b/link"), bytes));
    EXPECT_THAT(names_in(view("a/b")), ElementsAre("c", "link"));
    EXPECT_FALSE(fs::exists(view("a/b/missing")));
    EXPECT_FALSE(fs::exists(view("a/missing")));
    EXPECT_EQ(::statvfs(view().c_str(), &space), 0);
  };
  use_all();
  nearfs().flush();
  let_revalidate_pass();
  origin().hang();
  const auto job = in_background(use_all);
  EXPECT_TRUE(finishes(job));
  EXPECT_TRUE(origin_is_stuck()) << "nothing was checked behind";
  EXPECT_GT(reported("stale_answers"), 0);
  origin().heal();
}

// With a `revalidate` beyond the kernel's rounding, so that the kernel keeps what it is given.
TEST_F(ServeStale, EachKindOfChangeArrivesAfterOneUse) {
  for (const char* name : {"rewritten", "replaced", "deleted", "chmod"})
    write_file(real(name), "old");
  mount_stale();
  const OpenFile held(view("rewritten"), O_RDONLY);
  describe_tree(view());
  ASSERT_EQ(held.read_all(), "old");
  nearfs().flush();
  write_file(real("rewritten"), "newer");
  write_file(real("new"), "another");
  fs::rename(real("new"), real("replaced"));
  fs::remove(real("deleted"));
  fs::permissions(real("chmod"), fs::perms::owner_read);
  write_file(real("added"), "new");
  let_revalidate_pass();

  EXPECT_EQ(status_of(view("rewritten")).st_size, 3) << "the expired answer was not given";
  EXPECT_TRUE(eventually([&] { return held.read_all() == "newer"; }));
  EXPECT_TRUE(
      eventually([&] { return !fs::exists(view("deleted")) && fs::exists(view("added")); }));
  EXPECT_TRUE(eventually([&] { return describe_tree(view()) == describe_tree(real()); }));
  EXPECT_TRUE(holds(view("replaced"), "another"));
}

TEST_F(ServeStale, ARuleSetsItForSomeFilesOnly) {
  for (const char* name : {"lax/file", "strict/file"}) write_file(real(name), "old");
  mount({.revalidate = kBriefly, .config = "rules: [{match: {path: /lax}, serve_stale: 1h}]"});
  for (const char* name : {"lax/file", "strict/file"}) {
    warm(name);
    write_file(real(name), "newer");
  }
  let_revalidate_pass();
  EXPECT_EQ(status_of(view("strict/file")).st_size, 5);
  EXPECT_EQ(status_of(view("lax/file")).st_size, 3);
}

TEST_F(ServeStale, NeverIsRefusedAsAmbiguous) {
  const TempDir folder;
  write_file(folder.path() / "config.yaml", "serve_stale: never\n");
  EXPECT_THAT(run_nearfs({"check", folder.path() / "config.yaml"}).err,
              HasSubstr("give 0 to turn it off"));
}

class StaleWrites : public ServeStale, public testing::WithParamInterface<std::string> {};
INSTANTIATE_TEST_SUITE_P(, StaleWrites, testing::Values("through", "back", "deferred"),
                         [](const auto& test) { return test.param; });

TEST_P(StaleWrites, BuildOnWhatTheOriginHasNow) {
  for (const char* name : {"patched", "appended", "cut"}) write_file(real(name), "old");
  mount_stale("write: " + GetParam());
  for (const std::string& name : names_in(view())) warm(name);
  for (const char* name : {"patched", "appended", "cut", "appeared"})
    write_file(real(name), "theirs");
  let_revalidate_pass();

  OpenFile(view("patched"), O_WRONLY).write_at(0, "T");
  OpenFile(view("appended"), O_WRONLY | O_APPEND).write(" and ours");
  fs::resize_file(view("cut"), 5);
  OpenFile(view("appeared"), O_WRONLY | O_CREAT | O_APPEND).write(" and ours");
  nearfs().flush();
  EXPECT_TRUE(holds(real("patched"), "Theirs"));
  EXPECT_TRUE(holds(real("appended"), "theirs and ours"));
  EXPECT_TRUE(holds(real("cut"), "their"));
  EXPECT_TRUE(holds(real("appeared"), "theirs and ours"));
  EXPECT_EQ(reported("conflict_count"), 0);
}

TEST_P(StaleWrites, ReplaceAndCreateWhatTheOriginHasNow) {
  for (const char* name : {"replaced", "deleted"}) write_file(real(name), "old");
  mount_stale("write: " + GetParam());
  describe_tree(view());
  write_file(real("replaced"), "theirs");
  fs::remove(real("deleted"));
  let_revalidate_pass();
  OpenFile(view("deleted"), O_WRONLY | O_CREAT).write("ours");
  write_file(view("new"), "ours");
  fs::rename(view("new"), view("replaced"));
  nearfs().flush();
  EXPECT_THAT(names_in(real()), ElementsAre("deleted", "replaced"));
  for (const char* name : {"replaced", "deleted"}) EXPECT_TRUE(holds(real(name), "ours"));
}

TEST_F(ServeStale, ANewLocalFileHidesNoneThatTheOriginHasGot) {
  mount_stale(rule("write: local"));
  names_in(view());
  write_file(real("file"), "theirs");
  let_revalidate_pass();
  EXPECT_EQ(error_from([&] { OpenFile(view("file"), O_WRONLY | O_CREAT | O_EXCL); }), EEXIST);
}

TEST_F(ServeStale, AConflictIsStillFound) {
  write_file(real("file"), "old");
  mount_stale("write: back\ndestage_delay: 1h");
  OpenFile(view("file"), O_WRONLY).write_at(0, "our");
  write_file(real("file"), "theirs");
  let_revalidate_pass();
  nearfs().flush();
  EXPECT_EQ(reported("conflict_count"), 1);
  EXPECT_THAT(names_in(real()), testing::SizeIs(2));
}

}  // namespace
}  // namespace nearfs::test
