#include "tools/cli/command_line.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <sstream>
#include <stdexcept>

namespace nearfs::tools {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

class CommandLineTest : public testing::Test {
 protected:
  ExitStatus run(const std::vector<std::string>& words) {
    using enum Parameter::Kind;
    const Command copy{.name = "copy",
                       .example = "nearfs copy here there",
                       .parameters = {{.kind = kOperand, .name = "FROM"},
                                      {.kind = kOptionalOperand, .name = "TO"},
                                      {.kind = kFlag, .name = "--fast", .alias = "-f"},
                                      {.kind = kOption, .name = "-o", .value = "OPT"}},
                       .run = [this](const Arguments& arguments, const Console&) {
                         given_ = arguments;
                         if (arguments.get("FROM") == "throw") throw std::runtime_error("thrown\n");
                         return outcome_;
                       }};
    errors_.str("");
    return run_command_line({.version = "1.2", .commands = {copy}}, words, {results_, errors_});
  }

  cache::UserResult<> outcome_;
  Arguments given_;
  std::ostringstream results_;
  std::ostringstream errors_;
};

TEST_F(CommandLineTest, OptionsRepeatAndTakeOneWordEach) {
  ASSERT_EQ(run({"copy", "-o", "a,b", "[x,y]", "-oc", "-f", "copy"}), ExitStatus::kDone)
      << errors_.str();
  EXPECT_THAT(given_.all("-o"), ElementsAre("a,b", "c"));
  EXPECT_EQ(given_.get("-o"), "c");
  EXPECT_EQ(given_.get("FROM"), "[x,y]");
  EXPECT_EQ(given_.get("TO"), "copy");
  EXPECT_TRUE(given_.has("--fast"));

  ASSERT_EQ(run({"copy", "--", "-x"}), ExitStatus::kDone) << errors_.str();
  EXPECT_EQ(given_.get("FROM"), "-x");
  EXPECT_FALSE(given_.has("TO") || given_.has("--fast") || given_.has("-o"));
}

TEST_F(CommandLineTest, AListOfOperandsTakesAnyName) {
  const Command list{.name = "list",
                     .parameters = {{.kind = Parameter::Kind::kOperands, .name = "PATH"},
                                    {.kind = Parameter::Kind::kFlag, .name = "-R"}},
                     .run = [this](const Arguments& arguments, const Console&) {
                       given_ = arguments;
                       return outcome_;
                     }};
  const auto run_list = [&](const std::vector<std::string>& words) {
    return run_command_line({.commands = {list}}, words, {results_, errors_});
  };
  ASSERT_EQ(run_list({"list", "[a,b]", "++", "-R", "list", "%%", "{}", "\1", "--", "-R", "--"}),
            ExitStatus::kDone)
      << errors_.str();
  EXPECT_THAT(given_.all("PATH"), ElementsAre("[a,b]", "++", "list", "%%", "{}", "\1", "-R", "--"));
  EXPECT_TRUE(given_.has("-R"));
  EXPECT_EQ(run_list({"list", "-R"}), ExitStatus::kUsage);
}

TEST_F(CommandLineTest, WrongUsageIsOneLineThatPointsToTheHelp) {
  for (const auto& words : std::vector<std::vector<std::string>>{{},
                                                                 {"cpoy", "a"},
                                                                 {"copy"},
                                                                 {"copy", ""},
                                                                 {"copy", "a", "b", "c\nd"},
                                                                 {"copy", "a", "--slow"},
                                                                 {"copy", "a", "--fast=no"},
                                                                 {"copy", "a", "-o"}}) {
    EXPECT_EQ(run(words), ExitStatus::kUsage) << testing::PrintToString(words);
    EXPECT_THAT(errors_.str(), testing::MatchesRegex("nearfs: [^\n]*--help'\n"));
  }
  EXPECT_EQ(results_.str(), "");
}

TEST_F(CommandLineTest, HelpAndVersionAreResults) {
  EXPECT_EQ(run({"copy", "--help"}), ExitStatus::kDone);
  EXPECT_EQ(run({"--version"}), ExitStatus::kDone);
  EXPECT_THAT(results_.str(), AllOf(HasSubstr("nearfs copy here there"), HasSubstr("--fast"),
                                    HasSubstr("nearfs 1.2\n")));
}

TEST_F(CommandLineTest, OutcomeBecomesTheExitStatus) {
  outcome_ = cache::refuse("broken");
  EXPECT_EQ(run({"copy", "a"}), ExitStatus::kFailed);
  EXPECT_EQ(errors_.str(), "nearfs: broken\n");
  outcome_ = cache::refuse_usage("");
  EXPECT_EQ(run({"copy", "a"}), ExitStatus::kUsage);
  EXPECT_EQ(errors_.str(), "");
  EXPECT_EQ(run({"copy", "throw"}), ExitStatus::kFailed);
  EXPECT_EQ(errors_.str(), "nearfs: thrown\\x0a\n");
}

TEST_F(CommandLineTest, ResultThatCannotBeWrittenIsAFailure) {
  results_.setstate(std::ios::badbit);
  EXPECT_EQ(run({"--version"}), ExitStatus::kFailed);
}

}  // namespace
}  // namespace nearfs::tools
