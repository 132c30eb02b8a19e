// ls, explain and status on a mount.

#include "fixture.h"

namespace nearfs::test {
namespace {

using Inspecting = MountTest;

TEST_F(Inspecting, EveryCommandsHelpShowsAnExample) {
  for (const std::string name :
       {"ls", "explain", "pin", "unpin", "warm", "evict", "check", "init", "reload", "status"}) {
    EXPECT_THAT(run_checked({nearfs_program(), name, "--help"}),
                testing::AllOf(HasSubstr("Example:\n  nearfs " + name), HasSubstr("--json")));
  }
}

TEST_F(Inspecting, LsShowsLevelShareAndRuleAndFetchesNothing) {
  for (const char* name : {"a", "b.img", "c.tmp", "d/e"}) seed(name, 4 * kPage);
  mount({.config = R"(
exclude: [{extension: tmp}]
rules:
  - {name: first, match: {name: e}}
  - {match: {extension: img}, cache: block, prefetch: none})"});
  warm("a");
  cost_of_request("b.img", kPage, kPage);
  origin().reset_counters();

  const Status all(run_checked({"env", "--chdir", view(), nearfs_program(), "ls", "-R", "--json"}));
  const auto row = [&](const std::string& number) {
    std::string text;
    for (const char* field : {"path", "type", "level", "cached_share", "rule", "excluded"}) {
      text += all.text(number + "." + field) + " ";
    }
    return text;
  };
  EXPECT_EQ(row("0"), "a file file 1.0 null false ");
  EXPECT_EQ(row("1"), "b.img file block 0.25 #2 false ");
  EXPECT_EQ(row("2"), "c.tmp file none 0.0 null true ");
  EXPECT_EQ(row("3"), "d folder none 0.0 null false ");
  EXPECT_EQ(row("4"), "d/e file none 0.0 first false ");
  EXPECT_EQ(all.number("1.size_bytes"), 4 * kPage);
  EXPECT_EQ(all.number("1.cached_bytes"), kPage);
  EXPECT_GE(all.number("0.disk_bytes"), 4 * kPage);
  EXPECT_FALSE(all.flag("0.pinned") || all.flag("0.dirty"));
  EXPECT_THAT(run_checked({nearfs_program(), "ls", view()}), testing::Not(HasSubstr("d/e")));
  EXPECT_EQ(origin().counters().bytes_read, 0);
}

TEST_F(Inspecting, LsGoesOnPastAnOperandThatFails) {
  seed("file", 1);
  mount();
  const Outcome outcome = run_nearfs({"ls", "--json", view("missing"), real(), view("file")});
  EXPECT_EQ(outcome.status, 1);
  EXPECT_THAT(outcome.err, testing::AllOf(HasSubstr("missing"), HasSubstr("not in a nearfs")));
  EXPECT_EQ(Status(outcome.out).text("0.path"), view("file"));
}

TEST_F(Inspecting, AnyNameIsHarmlessOnATerminalAndValidInJson) {
  const std::string name = "a\x1b[2J\n\xff";
  seed(name, 1);
  seed(name + ".tmp", 1);
  mount({.config = R"(rules: [{name: "r\e", match: {extension: tmp}, cache: none}])"});
  for (const Command& command : {Command{"ls", view()},
                                 {"explain", view(name)},
                                 {"warm", view(name + ".tmp")},
                                 {"evict", view(name + "?")}}) {
    const Outcome outcome = run_nearfs(command);
    EXPECT_THAT(outcome.out + outcome.err, HasSubstr(R"(a\x1b[2J\x0a\xff)"));
    EXPECT_EQ((outcome.out + outcome.err).find_first_of("\x1b\xff"), std::string::npos) << outcome;
  }
  run_checked({nearfs_program(), "warm", view(name)});
  const Status listed(run_checked({nearfs_program(), "ls", "--json", view(name)}));
  EXPECT_THAT(listed.text("0.path"), testing::EndsWith("a\x1b[2J\n\uFFFD"));
  EXPECT_EQ(listed.number("0.cached_bytes"), 1);
  EXPECT_EQ(Status(run_nearfs({"explain", "--json", view(name)}).out).text("steps.0.name"),
            "r\x1b");
}

TEST_F(Inspecting, AFolderOfMoreThanOneMessageIsListedWhole) {
  for (int i = 0; i < 4000; ++i)
    write_file(real("d") / (std::string(240, 'x') + std::to_string(i)), "");
  mount_over(origin().backing());
  EXPECT_EQ(std::ranges::count(run_checked({nearfs_program(), "ls", "--json", view("d")}), '\n'),
            4002);
}

TEST_F(Inspecting, ExplainUsesTheRulesInForceAndTellsWhatIsCached) {
  seed("m/a.bin", kPage);
  mount({.config = R"(
exclude: [{app: backup-job}]
rules:
  - {name: huge, match: {min_size: 1G}}
  - {name: models, match: {path: "m/**"}, cache: block, priority: 7})"});
  write_file(nearfs().status().text("config_file"), "");
  run_checked({nearfs_program(), "pin", view("m")});

  const Status why(run_checked({nearfs_program(), "explain", view("m/a.bin"), "--json"}));
  EXPECT_EQ(why.text("rule"), "models");
  EXPECT_EQ(why.text("steps.0.key"), "app");
  EXPECT_EQ(why.text("steps.1.reason"), "the size, 64 KiB, is below 1 GiB");
  EXPECT_TRUE(why.flag("steps.2.matches"));
  EXPECT_EQ(why.text("settings.priority"), "7");
  EXPECT_EQ(why.text("settings.revalidate"), "1h");
  EXPECT_EQ(why.number("opener.user"), ::geteuid());
  EXPECT_THAT(run_checked({nearfs_program(), "explain", view("m/a.bin"), "--app", "backup-job"}),
              testing::AllOf(HasSubstr("excluded by entry #1"), HasSubstr("'nearfs pin' of '/m'"),
                             HasSubstr("64 KiB (100%) at the block level")));
  EXPECT_THAT(run_checked({nearfs_program(), "explain", view("new/b"), "--size", "2G"}),
              testing::AllOf(HasSubstr("'huge' decides"), HasSubstr("no such file yet")));
  EXPECT_TRUE(refused(run_nearfs({"explain", view("m")}), 2, "is a folder"));
  EXPECT_TRUE(refused(run_nearfs({"explain", real("m/a.bin")}), 1, "--config"));
}

TEST_F(Inspecting, ExplainGoesThroughTenThousandRules) {
  std::string config = "rules:\n";
  for (int i = 1; i <= 10'000; ++i) config += "- match: {path: p" + std::to_string(i) + "/**}\n";
  mount({.config = config});
  EXPECT_THAT(run_checked({nearfs_program(), "explain", view("p10000/a")}),
              testing::AllOf(HasSubstr("not match 'p1/**'"), HasSubstr("not match 'p9999/**'"),
                             HasSubstr("the rule '#10000' decides")));
}

TEST_F(Inspecting, StatusSaysWhetherItHelps) {
  const std::string small = seed("small", kPage);
  const std::string large = seed("large", kLarge);
  const std::string cold = seed("cold", kPage);
  mount();
  run_checked({nearfs_program(), "warm", view("small"), view("large")});
  EXPECT_EQ(reported("saved_bytes"), 0);
  EXPECT_EQ(reported("read_opens"), 0);
  nearfs().remount();
  EXPECT_TRUE(holds(view("small"), small) && holds(view("large"), large) &&
              holds(view("cold"), cold));
  const Status status = nearfs().status();
  EXPECT_EQ(status.number("read_opens"), 3);
  EXPECT_EQ(status.number("cached_opens"), 2);
  EXPECT_EQ(status.number("saved_bytes"), kPage + kLarge);
  EXPECT_THAT(run_checked({nearfs_program(), "status", view()}),
              testing::AllOf(HasSubstr("2 of 3 (66%)"), HasSubstr(status.text("config_file"))));
}

}  // namespace
}  // namespace nearfs::test
