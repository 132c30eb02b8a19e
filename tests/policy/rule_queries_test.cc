// What a RuleSet says about its decisions in advance.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "policy/rule_set.h"
#include "random_rules.h"

namespace nearfs::policy {
namespace {

using config::ByteSize;
using testing::ElementsAre;

std::shared_ptr<const RuleSet> pinning(const config::Matcher& matcher) {
  return RuleSet::compile({.rules = {{.match = matcher, .options = {.pin = true}}}}).value();
}

TEST(PinRoots, AreTheFixedFoldersAtTheStartOfEachGlob) {
  EXPECT_THAT(pinning({.paths = {"a/b/**", "/c", "./d/e*/f", "g/h/"}})->pin_roots(),
              ElementsAre("a/b", "c", "d", "g/h"));
  EXPECT_THAT(pinning({.paths = {"anywhere/"}})->pin_roots(), ElementsAre(""));
  EXPECT_THAT(pinning({.extensions = {"iso"}})->pin_roots(), ElementsAre(""));
}

TEST(PinRoots, LeaveOutRulesThatDoNotPinForEveryone) {
  EXPECT_THAT(pinning({.paths = {"/a"}, .users = {0}})->pin_roots(), ElementsAre());
  EXPECT_THAT(RuleSet::compile({.rules = {{.match = {.paths = {"/a"}}}}}).value()->pin_roots(),
              ElementsAre());
}

TEST(PinRoots, HoldEveryPathThatIsPinned) {
  RandomRules random;
  int below_a_folder = 0;
  for (int round = 0; round < 2000; ++round) {
    const std::string glob = random.path_glob();
    const auto rules = pinning({.paths = {glob}});
    ASSERT_EQ(rules->pin_roots().size(), 1) << glob;
    const std::string& root = rules->pin_roots().front();
    for (int i = 0; i < 100 && !root.empty(); ++i) {
      const std::string path = random.path();
      if (!rules->decide({path}).options.pin) continue;
      ASSERT_THAT(path + "/", testing::StartsWith(root + "/")) << glob;
      ++below_a_folder;
    }
  }
  EXPECT_GT(below_a_folder, 500);
}

TEST(SizeBand, ChangesJustAtTheBoundsOfRulesAndOfExclude) {
  const auto rules =
      RuleSet::compile({.exclude = {{.min_size = ByteSize{30}}},
                        .rules = {{.match = {.min_size = ByteSize{10}, .max_size = ByteSize{20}}},
                                  {.match = {.max_size = ByteSize{9}}}}})
          .value();
  std::vector<std::uint64_t> starts;
  for (std::uint64_t size = 1; size < 50; ++size) {
    if (rules->size_band(size) != rules->size_band(size - 1)) starts.push_back(size);
  }
  EXPECT_THAT(starts, ElementsAre(10, 21, 30));
}

TEST(RuleDependsOnCaller, OnlyIfARuleAboutTheCallerIsReached) {
  const auto rules = RuleSet::compile({.exclude = {{.apps = {"rsync"}}},
                                       .rules = {{.match = {.extensions = {"c"}}},
                                                 {.match = {.paths = {"db"}, .users = {0}}}}})
                         .value();
  EXPECT_TRUE(rules->rule_depends_on_caller({"db/a"}));
  EXPECT_FALSE(rules->rule_depends_on_caller({"db/a.c"}));
  EXPECT_FALSE(rules->rule_depends_on_caller({"home/a"}));
}

TEST(RuleDependsOnCaller, WheneverSomeCallerGetsAnotherRule) {
  RandomRules random;
  int differences = 0;
  for (int round = 0; round < 500; ++round) {
    config::Config config{.rules = std::vector<config::Rule>(4)};
    for (config::Rule& rule : config.rules) rule.match = random.matcher();
    const auto rules = RuleSet::compile(config).value();
    for (int i = 0; i < 50; ++i) {
      const std::string path = random.path();
      const std::uint64_t size = random.size();
      RecordingCaller caller(random.caller());
      if (rules->decide({path, size, &caller}).rule == rules->decide({path, size}).rule) continue;
      ASSERT_TRUE(rules->rule_depends_on_caller({path, size})) << round << " " << path;
      ++differences;
    }
  }
  EXPECT_GT(differences, 500);
}

}  // namespace
}  // namespace nearfs::policy
