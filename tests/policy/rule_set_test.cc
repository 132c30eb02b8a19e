#include "policy/rule_set.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <thread>

#include "recording_caller.h"

namespace nearfs::policy {
namespace {

using namespace std::chrono_literals;
using config::ByteSize;
using config::CacheMode;
using config::Matcher;
using testing::ElementsAre;

std::shared_ptr<const RuleSet> rules_of(const config::Config& config) {
  return RuleSet::compile(config).value();
}

bool holds_for(const Matcher& matcher, CallerFacts process) {
  RecordingCaller caller(std::move(process));
  return rules_of({.exclude = {matcher}})->decide({"a", 0, &caller}).excluded;
}

TEST(RuleSet, TheFirstRuleWhoseKeysAllHoldDecides) {
  const auto rules = rules_of({
      .revalidate = 7s,
      .exclude = {{.names = {"*.tmp"}}},
      .rules = {{.match = {.paths = {"m/**"}, .extensions = {"a", "b"}},
                 .options = {.cache = CacheMode::kFile, .revalidate = 1h}},
                {.match = {.paths = {"m/**"}}, .options = {.cache = CacheMode::kNone}}},
  });
  EXPECT_EQ(rules->decide({"m/x.b"}).options.cache, CacheMode::kFile);
  EXPECT_EQ(rules->decide({"m/x.b"}).revalidate, 1h);
  EXPECT_FALSE(rules->decide({"m/x.b"}).excluded);
  EXPECT_EQ(rules->decide({"n/x.b"}).options.cache, CacheMode::kAuto);
  const Decision excluded = rules->decide({"m/x.tmp"});
  EXPECT_TRUE(excluded.excluded);
  EXPECT_EQ(excluded.options.cache, CacheMode::kNone);
  EXPECT_EQ(excluded.revalidate, 7s);
}

TEST(RuleSet, SaysWhatCanVary) {
  EXPECT_FALSE(rules_of({})->has_rules());
  EXPECT_TRUE(rules_of({.exclude = {{.apps = {"a"}}}})->has_rules());
  const config::Rule hourly{.match = {.names = {"a"}}, .options = {.revalidate = 1h}};
  EXPECT_TRUE(rules_of({.rules = {hourly}})->has_rules());
  EXPECT_TRUE(rules_of({.rules = {hourly}})->revalidate_varies());
  EXPECT_FALSE(rules_of({.revalidate = 1h, .rules = {hourly, {}}})->revalidate_varies());
}

TEST(RuleSet, SizeBoundsAreInclusive) {
  const auto rules = rules_of({.exclude = {{.min_size = ByteSize{10}, .max_size = ByteSize{20}}}});
  for (const std::uint64_t size : {10U, 20U}) EXPECT_TRUE(rules->decide({"a", size}).excluded);
  for (const std::uint64_t size : {9U, 21U}) EXPECT_FALSE(rules->decide({"a", size}).excluded);
}

TEST(RuleSet, AnAppIsAnExecutablesNameOrPathOrAComm) {
  const Matcher matcher{.apps = {"rsync", "/opt/bin/scan", "nightly-backup-job.sh"}};
  EXPECT_TRUE(holds_for(matcher, {.executable = "/usr/bin/rsync", .command = "worker"}));
  EXPECT_TRUE(holds_for(matcher, {.executable = "/opt/bin/scan (deleted)"}));
  EXPECT_TRUE(holds_for(matcher, {.executable = "/bin/sh", .command = "nightly-backup-"}));
  EXPECT_TRUE(holds_for(matcher, {.command = "rsync"}));
  EXPECT_FALSE(holds_for(matcher, {.executable = "/bin/scan", .command = "scan"}));
  EXPECT_FALSE(holds_for(matcher, {.executable = "/bin/nightly-backup-", .command = "nightly"}));
  EXPECT_FALSE(holds_for(matcher, {}));
}

TEST(RuleSet, MatchesUsersAnyGroupAndCgroups) {
  EXPECT_TRUE(holds_for({.users = {5, 6}}, {.user = 6}));
  EXPECT_FALSE(holds_for({.users = {5, 6}}, {.user = 56}));
  EXPECT_TRUE(holds_for({.groups = {7}}, {.groups = {1, 7}}));
  EXPECT_FALSE(holds_for({.groups = {7}}, {.user = 7}));
  const CallerFacts container{.cgroups = {"/", "/system.slice/docker-1f.scope/init"}};
  EXPECT_TRUE(holds_for({.cgroups = {"docker-*.scope"}}, container));
  EXPECT_TRUE(holds_for({.cgroups = {"/system.slice"}}, container));
  EXPECT_FALSE(holds_for({.cgroups = {"/docker-*.scope"}}, container));
  EXPECT_FALSE(holds_for({.cgroups = {"**"}}, {}));
}

TEST(RuleSet, WithoutACallerOnlyTheOtherRulesMatch) {
  const auto rules = rules_of({
      .rules = {{.match = {.users = {0}}, .options = {.cache = CacheMode::kNone}},
                {.options = {.cache = CacheMode::kFile}}},
  });
  EXPECT_EQ(rules->decide({"a"}).options.cache, CacheMode::kFile);
}

TEST(RuleSet, AsksTheCallerOnlyWhatALiveRuleNeeds) {
  const auto rules = rules_of({
      .rules = {{.match = {.paths = {"db"}, .min_size = ByteSize{5}, .apps = {"postgres"}}},
                {.match = {.paths = {"home"}, .apps = {"vim"}, .users = {0}}},
                {.match = {.extensions = {"c"}}},
                {.match = {.names = {"*.c"}, .cgroups = {"ci"}}}},
  });
  const auto asked = [&](std::string_view path, std::uint64_t size) {
    RecordingCaller caller({});
    rules->decide({path, size, &caller});
    return caller.asked();
  };
  EXPECT_THAT(asked("db/a", 5), ElementsAre("app"));
  EXPECT_THAT(asked("db/a", 4), ElementsAre());
  EXPECT_THAT(asked("home/a", 5), ElementsAre("user"));
  EXPECT_THAT(asked("a.c", 5), ElementsAre());
}

TEST(RuleSet, ManyThreadsEachFindTheirRuleAmongAThousand) {
  constexpr int kRules = 1000;
  config::Config config;
  std::vector<std::string> paths;
  for (int i = 0; i < kRules; ++i) {
    const std::string n = std::to_string(i);
    const std::array<std::pair<Matcher, std::string>, 4> kinds{{
        {{.paths = {"p" + n + "/**/*.bin"}}, "p" + n + "/x/y.bin"},
        {{.names = {"n" + n + "-*"}}, "x/n" + n + "-y"},
        {{.extensions = {"e" + n}}, "x/y.E" + n},
        {{.regexes = {"r" + n + R"(_\d+$)"}}, "x/r" + n + "_42"},
    }};
    const auto& [matcher, path] = kinds.at(static_cast<std::size_t>(i) % kinds.size());
    config.rules.push_back({.match = matcher, .options = {.revalidate = config::Duration(i)}});
    paths.push_back(path);
  }
  const auto rules = rules_of(config);
  std::array<std::jthread, 4> threads;
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (std::size_t i = 0; i < paths.size(); ++i) {
        ASSERT_EQ(rules->decide({paths[i]}).revalidate, config::Duration(i)) << paths[i];
      }
    });
  }
}

}  // namespace
}  // namespace nearfs::policy
