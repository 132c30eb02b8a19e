// Holds the reasoning behind the warnings against the decisions of a RuleSet.
#include <gtest/gtest.h>

#include "../policy/random_rules.h"
#include "config/review/cover_index.h"
#include "config/review/warnings.h"
#include "policy/rule_set.h"

namespace nearfs::config {
namespace {

// Of many random opens, how many the last matcher would decide.
int opens_left_to_last(const std::vector<Matcher>& matchers, policy::RandomRules& random) {
  Config config;
  for (const Matcher& matcher : matchers) config.rules.push_back({.match = matcher});
  const auto rules = policy::RuleSet::compile(config).value();
  int opens = 0;
  for (int i = 0; i < 150; ++i) {
    policy::RecordingCaller caller(random.caller());
    const std::string path = random.path();
    const auto decision = rules->decide({path, random.size(), i % 5 == 0 ? nullptr : &caller});
    if (decision.rule == matchers.size() - 1) ++opens;
  }
  return opens;
}

template <typename Make>
void expect_true_covers(policy::RandomRules& random, Make make_matcher) {
  int covers = 0;
  for (int round = 0; round < 40'000 && covers < 1000; ++round) {
    const Matcher first = make_matcher();
    const Matcher second = make_matcher();
    CoverIndex index;
    index.add(first);
    if (!index.first_cover_of(second)) continue;
    // Those that match everything would crowd out the rest.
    if (index.first_cover_of({}) && round % 20 != 0) continue;
    ++covers;
    ASSERT_EQ(opens_left_to_last({first, second}, random), 0)
        << "round " << round << ", paths " << testing::PrintToString(first.paths) << " and "
        << testing::PrintToString(second.paths);
  }
  EXPECT_GT(covers, 500);
}

TEST(FalseAlarms, ACoveredMatcherNeverDecides) {
  policy::RandomRules random;
  expect_true_covers(random, [&] { return random.matcher(); });
}

TEST(FalseAlarms, ACoveredPathGlobNeverDecides) {
  policy::RandomRules random;
  expect_true_covers(random, [&] { return Matcher{.paths = {random.path_glob()}}; });
}

TEST(FalseAlarms, AFutileMatcherNeverDecides) {
  policy::RandomRules random;
  int futile = 0;
  for (int round = 0; round < 10'000; ++round) {
    const Matcher matcher = random.matcher();
    if (!why_nothing_matches(matcher)) continue;
    ++futile;
    ASSERT_EQ(opens_left_to_last({matcher}, random), 0) << "round " << round;
  }
  EXPECT_GT(futile, 100);
}

}  // namespace
}  // namespace nearfs::config
