// warm and evict, and how they and the pin commands take their operands.

#include <sys/mount.h>

#include <csignal>

#include "fixture.h"

namespace nearfs::test {
namespace {

using Warming = MountTest;
using WarmingAtLevel = AnyLevelTest;
NEARFS_AT_EACH_LEVEL(WarmingAtLevel);

TEST_P(WarmingAtLevel, WarmLastsACrashAndEvictUndoesIt) {
  seed_folder("d/sub", 6, 5 * kPage);
  seed_folder("other", 1, kPage);
  mount({.config = level_rule()});
  const Outcome outcome = run_nearfs({"warm", view("d"), view("other")});
  EXPECT_EQ(outcome.out, "warmed 7 files, 1.9 MiB (1.9 MiB fetched)\n");
  EXPECT_EQ(outcome.err, "");
  nearfs().crash();
  nearfs().mount();
  EXPECT_EQ(cost_of_folder("d/sub"), 0);

  const Status evicted(run_checked({nearfs_program(), "evict", "--json", view("d")}));
  EXPECT_EQ(evicted.number("done_files"), 6);
  EXPECT_EQ(evicted.number("done_bytes"), 30 * kPage);
  nearfs().remount();
  EXPECT_EQ(cost_of_folder("d/sub"), 30 * kPage);
  EXPECT_EQ(cost_of_folder("other"), 0);
}

TEST_P(WarmingAtLevel, WarmMakesRoomAmongHotFiles) {
  seed_folder("hot", 28, kMiB);
  seed_folder("wanted", 12, kMiB);
  mount({.size = "32MiB", .config = level_rule("passthrough: false")});
  for (int round = 0; round < 3; ++round) cost_of_folder("hot");
  run_checked({nearfs_program(), "warm", view("wanted")});
  EXPECT_LE(nearfs().cache_disk_usage(), 32 * kMiB);
  EXPECT_EQ(cost_of_folder("wanted"), 0);
}

TEST_P(WarmingAtLevel, AnInterruptedWarmResumes) {
  const std::string bytes = seed("file", 16 * kMiB);
  mount({.config = level_rule()});
  origin().hang({.kind = Call::kRead, .beyond = 8 * kMiB});
  Process warming({nearfs_program(), "warm", view("file")});
  ASSERT_TRUE(eventually([&] { return origin().counters().bytes_read >= 8 * kMiB; }));
  warming.signal(SIGINT);
  const Outcome outcome = warming.wait();
  EXPECT_EQ(outcome.status, 128 + SIGINT);
  EXPECT_THAT(outcome.err, HasSubstr("same command to resume"));

  origin().heal();
  run_checked({nearfs_program(), "warm", view("file")});
  EXPECT_LT(origin().counters().bytes_read, 24 * kMiB);
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
}

TEST_F(Warming, FilesAreFetchedInParallel) {
  seed_folder("d", 8, kPage);
  mount();
  origin().hang({.kind = Call::kRead});
  Process warming({nearfs_program(), "warm", view("d")});
  EXPECT_TRUE(eventually([&] { return origin().counters().hanging >= 4; }));
  origin().heal();
  EXPECT_EQ(warming.wait().status, 0);
}

TEST_F(Warming, AFileThatFailsIsNamedAndTheRestAreFetched) {
  seed_folder("d", 3, kPage);
  mount();
  origin().fail({.kind = Call::kRead, .path = "d/1"}, EIO);
  const Outcome outcome = run_nearfs({"warm", view("d")});
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.out, testing::AllOf(HasSubstr("warmed 2 files"), HasSubstr("1 file failed")));
  EXPECT_THAT(outcome.err, testing::AllOf(HasSubstr("d/1"), HasSubstr("Input/output error")));
  origin().heal();
  EXPECT_EQ(cost_of_folder("d"), kPage);
}

TEST_F(Warming, WhatCannotWorkIsRefusedBeforeAnythingIsFetched) {
  seed("small", kPage);
  seed("big", 20 * kMiB);
  mount({.size = "16MiB"});
  EXPECT_TRUE(refused(run_nearfs({"warm", view("big")}), 1, "needs 20 MiB"));
  EXPECT_TRUE(refused(run_nearfs({"warm", view("small"), view("missing")}), 1, "missing"));
  EXPECT_TRUE(refused(run_nearfs({"warm", view("small"), real("small")}), 1, "not in a nearfs"));
  EXPECT_EQ(origin().counters().bytes_read, 0);
}

TEST_F(Warming, AFileLeftAloneFailsTheCommandOnlyIfItWasNamed) {
  for (const char* name : {"d/a.tmp", "d/b.iso", "d/by-rule", "d/by-hand"}) seed(name, kPage);
  mount({.config = R"(
exclude: [{extension: tmp}]
rules: [{match: {extension: iso}, cache: none}, {name: kept, match: {name: by-rule}, pin: true}])"});
  run_checked({nearfs_program(), "pin", view("d/by-hand"), view("d/by-rule")});
  const std::vector<Command> cases{
      {"warm", "d/a.tmp", "excluded", "2 files excluded"},
      {"warm", "d/b.iso", "cache: none", "2 files excluded"},
      {"evict", "d/by-hand", "nearfs unpin", "2 files pinned"},
      {"evict", "d/by-rule", "rule 'kept'", "2 files pinned"},
      {"pin", "d/a.tmp", "nearfs reload", "2 files excluded"},
      {"unpin", "d/by-rule", "rule 'kept'", "1 file pinned by a rule"}};
  for (const Command& one : cases) {
    const Outcome named = run_nearfs({one[0], view(one[1])});
    EXPECT_EQ(named.status, 1) << one[0] << ' ' << one[1];
    EXPECT_THAT(named.err, testing::AllOf(HasSubstr(one[1]), HasSubstr(one[2])));
    EXPECT_THAT(run_checked({nearfs_program(), one[0], view("d")}), HasSubstr(one[3]));
  }
}

using Evicting = PassthroughTest;

TEST_F(Evicting, ACopyThatTheKernelReadsIsBusy) {
  OpenFile file = open_passed_through();
  const Outcome outcome = run_nearfs({"evict", view("file")});
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.err, HasSubstr("busy"));
  EXPECT_TRUE(same_bytes(file.read_all(), bytes()));
  file.close();
  EXPECT_THAT(run_checked({nearfs_program(), "evict", view("file")}), HasSubstr("1 file, 2 MiB"));
}

TEST_F(Warming, OperandsMayBeRelativeLinkedOrInOtherMounts) {
  NEARFS_REQUIRE_ROOT();
  for (const char* name : {"d/relative", "d/linked", "d/[a,b]", "d/bound", "d/other", "d/not"}) {
    seed(name, kPage);
  }
  fs::create_symlink("d/linked", real("link"));
  mount();
  Mount second(origin().path());
  const TempDir outside;
  fs::create_symlink(view("link"), outside.path() / "link");
  const fs::path bind = outside.path() / "bind";
  fs::create_directory(bind);
  ASSERT_EQ(::mount(view("d").c_str(), bind.c_str(), nullptr, MS_BIND, nullptr), 0);
  const Outcome outcome =
      run({"env", "--chdir", view("d"), nearfs_program(), "warm", "../d/relative", "[a,b]",
           outside.path() / "link", bind / "bound", second.path() / "d/other"});
  const Outcome listed = run_nearfs({"ls", "--json", bind});
  ::umount2(bind.c_str(), MNT_DETACH);

  EXPECT_THAT(outcome.out, HasSubstr("warmed 5 files")) << outcome;
  EXPECT_EQ(Status(listed.out).text("1.path"), bind / "bound");
  EXPECT_EQ(second.status().number("levels.file.files"), 1);
  EXPECT_EQ(cost_of_folder("d"), 2 * kPage);
  second.unmount();
}

TEST_F(Warming, TensOfThousandsOfOperandsAreOneTask) {
  const fs::path folder = std::string(200, 'd');
  seed_folder(folder, 101, 10);
  mount_over(origin().backing());
  Command command{"env", "--chdir", view(folder), nearfs_program(), "warm", "--json"};
  for (int i = 0; i < 20'000; ++i) command.push_back(std::to_string(i % 100));
  command.emplace_back("100");
  EXPECT_EQ(Status(run_checked(command)).number("done_files"), 101);
}

TEST_F(Warming, ATerminalGetsABarThatFitsAndIsErased) {
  NEARFS_REQUIRE_PROGRAM("script");
  seed("file", kLarge);
  mount();
  origin().set_speed({.bytes_per_second = 2 * kLarge});
  const std::string shown =
      run_checked({"env", "TERM=xterm", "SHELL=/bin/sh", "PROGRAM=" + nearfs_program(),
                   "FILE=" + view("file").string(), "script", "-qec",
                   R"(stty cols 50; "$PROGRAM" warm "$FILE")", "/dev/null"});
  EXPECT_THAT(shown,
              testing::AllOf(HasSubstr("/s "), HasSubstr(" left"), HasSubstr("\r\x1b[Kwarmed")));
  EXPECT_THAT(shown, testing::Not(testing::ContainsRegex("[^\r\x1b]{50}")));
}

}  // namespace
}  // namespace nearfs::test
