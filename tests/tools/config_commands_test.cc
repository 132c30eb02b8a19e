// What commands do without a mount: init, check, explain with a file, and refusing wrong usage.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <sstream>

#include "tests/support/files.h"
#include "tools/cli/command_line.h"
#include "tools/commands/commands.h"

namespace nearfs::tools {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::StartsWith;

class ConfigCommandsTest : public testing::Test {
 protected:
  int run(const std::vector<std::string>& words) {
    std::ostringstream out;
    std::ostringstream err;
    const ExitStatus status =
        run_command_line({.commands = {init_command(), check_command(), explain_command(),
                                       mount_command(), recover_command()}},
                         words, {out, err});
    out_ = out.str();
    err_ = err.str();
    return static_cast<int>(status);
  }

  const test::TempDir temp_;
  const std::string file_ = temp_.path() / "a.yaml";
  std::string out_;
  std::string err_;
};

TEST_F(ConfigCommandsTest, InitPassesCheckAsItIsAndWithEveryExample) {
  ASSERT_EQ(run({"init", file_}), 0);
  EXPECT_EQ(run({"check", file_}), 0);
  EXPECT_EQ(err_, "");

  ASSERT_EQ(run({"init", "-"}), 0);
  EXPECT_EQ(out_, test::read_file(file_));
  std::istringstream lines(out_);
  std::string all_on;
  for (std::string line; std::getline(lines, line); all_on += line + "\n") {
    const std::size_t start = line.find_first_not_of(' ');
    if (start != std::string::npos && line.substr(start, 2) == "# ") line.erase(start, 2);
  }
  test::write_file(file_, all_on);
  EXPECT_EQ(run({"check", file_}), 0);
  EXPECT_EQ(err_, "");
  EXPECT_THAT(out_, HasSubstr("3 rules, 2 exclusions, 2 mounts"));
}

TEST_F(ConfigCommandsTest, InitOverwritesOnlyWithForce) {
  test::write_file(file_, "mine");
  EXPECT_EQ(run({"init", file_}), 1);
  EXPECT_THAT(err_, HasSubstr("--force"));
  EXPECT_EQ(test::read_file(file_), "mine");
  EXPECT_EQ(run({"init", file_, "--force", "--json"}), 0);
  EXPECT_THAT(out_, HasSubstr(R"("file": ")" + file_));
  EXPECT_THAT(test::read_file(file_), HasSubstr("version: 1"));
  EXPECT_EQ(run({"init", temp_.path() / "missing/a.yaml"}), 1);
}

TEST_F(ConfigCommandsTest, CheckGivesEveryProblemWithItsPosition) {
  test::write_file(file_, "cache:\n  szie: 1G\nrevalidate: soon\n");
  EXPECT_EQ(run({"check", file_}), 2);
  EXPECT_THAT(err_, AllOf(StartsWith(file_ + ":2:3: "), HasSubstr("\n" + file_ + ":3:13: ")));
  EXPECT_EQ(out_, "");
  EXPECT_EQ(run({"check", file_, "--json"}), 2);
  EXPECT_THAT(out_, AllOf(HasSubstr(R"("valid": false)"), HasSubstr(R"("column": 13)")));
  EXPECT_EQ(run({"check", temp_.path() / "missing"}), 2);
}

TEST_F(ConfigCommandsTest, AWarningDoesNotFailCheck) {
  test::write_file(file_, "rules:\n  - {name: all}\n  - {name: late, match: {name: a}}\n");
  EXPECT_EQ(run({"check", file_}), 0);
  EXPECT_THAT(err_, AllOf(StartsWith(file_ + ":3:"), HasSubstr("late")));
  EXPECT_THAT(out_, HasSubstr("1 warning"));
}

TEST_F(ConfigCommandsTest, ExplainSupposesWhatItIsTold) {
  test::write_file(file_, R"(
exclude: [{name: "*.tmp"}, {app: /bin/sh}]
rules:
  - {name: big, match: {min_size: 1G}}
  - {name: theirs, match: {user: 4242}}
  - {name: team, match: {group: 4343}}
  - {name: unit, match: {cgroup: backup.service}}
  - {name: job, match: {app: a-script-with-a-long-name}}
  - {name: top, match: {path: /m/a}}
)");
  const std::vector<std::vector<std::string>> cases{
      {"--size", "1G", "'big' decides"},
      {"--user", "4242", "'theirs' decides"},
      {"--group", "4343", "'team' decides"},
      {"--cgroup", "/system.slice/backup.service", "'unit' decides"},
      {"--app", "./a-script-with-a-long-name", "'job' decides"},
      {"--app", "sh", "excluded by entry #2"},
      {"--app", "other", "'top' decides"}};
  for (const auto& one : cases) {
    EXPECT_EQ(run({"explain", "/m/./a", "--config", file_, one[0], one[1]}), 0) << err_;
    EXPECT_THAT(out_, HasSubstr(one[2]));
  }
  for (const char* option : {"--size", "--user", "--group"}) {
    EXPECT_EQ(run({"explain", "a", "--config", file_, option, "no such"}), 2) << option;
  }
  for (const char* path : {"/", ".", "../a", "m/"}) {
    EXPECT_EQ(run({"explain", path, "--config", file_}), 2) << path;
  }
}

TEST_F(ConfigCommandsTest, ExplainShowsTheWriteModeAndTheTenant) {
  test::write_file(file_, "rules: [{match: {name: a}, write: back, tenant: db}]");
  EXPECT_EQ(run({"explain", "a", "--config", file_, "--json"}), 0);
  EXPECT_THAT(out_, AllOf(HasSubstr(R"("write": "back")"), HasSubstr(R"("tenant": "db")")));
  EXPECT_EQ(run({"explain", "b", "--config", file_, "--json"}), 0);
  EXPECT_THAT(out_, AllOf(HasSubstr(R"("write": "through")"), HasSubstr(R"("tenant": "default")")));
}

TEST_F(ConfigCommandsTest, MountTakesBothOperandsOrAList) {
  const std::string gone = temp_.path() / "gone";
  test::write_file(file_, "cache: {dir: cache}");
  EXPECT_EQ(run({"mount"}), 2);
  EXPECT_EQ(run({"mount", gone, "--config", file_}), 2);
  EXPECT_THAT(err_, HasSubstr("give ORIGIN and MOUNTPOINT"));
  EXPECT_EQ(run({"mount", "--config", file_}), 2);
  EXPECT_THAT(err_, HasSubstr("has no 'mounts'"));

  test::write_file(file_, "cache: {dir: cache}\nmounts: {origin: listed, mountpoint: m}");
  EXPECT_EQ(run({"mount", "--config", file_}), 2);
  EXPECT_THAT(err_, HasSubstr("listed' does not exist"));
  EXPECT_EQ(run({"mount", gone, gone, "--config", file_}), 2);
  EXPECT_THAT(err_, AllOf(HasSubstr("'mounts' is ignored"), HasSubstr("gone' does not exist")));
}

TEST_F(ConfigCommandsTest, RecoverNeedsASourceAndADestinationOutsideIt) {
  EXPECT_EQ(run({"recover", temp_.path() / "gone", temp_.path() / "out"}), 2);
  EXPECT_THAT(err_, HasSubstr("name a cache folder"));
  EXPECT_EQ(run({"recover", temp_.path(), temp_.path() / "out"}), 2);
  EXPECT_THAT(err_, HasSubstr("choose a DEST elsewhere"));
  EXPECT_TRUE(std::filesystem::is_empty(temp_.path()));
}

TEST_F(ConfigCommandsTest, RecoverTellsAnEmptyCacheFromAnotherFolder) {
  const std::filesystem::path source = temp_.path() / "source";
  test::write_file(source / "notes", "");
  EXPECT_EQ(run({"recover", source, temp_.path() / "out"}), 1);
  EXPECT_THAT(err_, HasSubstr("is not a cache folder"));
  test::write_file(source / "nearfs-cache", "");
  EXPECT_EQ(run({"recover", source, temp_.path() / "out", "--json"}), 0);
  EXPECT_EQ(out_, "[]\n");
}

}  // namespace
}  // namespace nearfs::tools
