#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <span>

#include "model_cache.h"

namespace nearfs::policy {
namespace {

using namespace std::chrono_literals;

class Clock : public testing::Test {
 protected:
  void use_hands(std::vector<config::Duration> hands) {
    policy_ = make_eviction_policy({.eviction = config::Eviction::kClock, .clock_hands = hands});
    // So heavy that evicting the others does not hurry the hands.
    policy_->admit(kBallast, 1000, 5, {});
    policy_->touch(kBallast, {});
  }
  void SetUp() override { use_hands(config::CacheSettings().clock_hands); }

  void admit(std::uint64_t key, std::chrono::seconds at) {
    policy_->admit(ItemKey{key}, 1, 5, Time(at));
  }
  void use(std::uint64_t key, std::chrono::seconds at) {
    admit(key, at);
    policy_->touch(ItemKey{key}, Time(at));
  }

  std::vector<std::uint64_t> order(std::chrono::seconds at) {
    policy_->touch(kBallast, Time(at));
    std::vector<std::uint64_t> keys;
    while (policy_->resident_items() > 1) {
      keys.push_back(std::to_underlying(policy_->evict(kMaxPriority, Time(at)).value()));
    }
    return keys;
  }

  static constexpr ItemKey kBallast{999};
  std::unique_ptr<EvictionPolicy> policy_;
};

TEST_F(Clock, WhatEveryHandHasClearedGoesFirst) {
  use(1, 50min);    // both hands pass at 60 minutes
  use(2, 61min);    // keeps the slow hand's flag
  admit(3, 62min);  // has only the quick hand's, which goes at 70
  use(4, 71min);
  admit(5, 72min);
  EXPECT_THAT(order(73min), testing::ElementsAre(1, 3, 2, 5, 4));
}

TEST_F(Clock, AUseOutlastsANewerAdmissionUntilTheSlowHandPasses) {
  for (const auto& [at, first] : {std::pair{59min, 2}, {60min, 1}}) {
    SetUp();
    use(1, 1min);
    admit(2, 15min);
    EXPECT_EQ(order(at).front(), first);
  }
}

TEST_F(Clock, TheHandsHaveTheConfiguredPeriodsInAnyOrder) {
  for (const auto& [at, first] : {std::pair{29s, 2}, {30s, 1}}) {
    use_hands({30s, 2s, 7s});
    use(1, 1s);
    admit(2, 3s);
    EXPECT_EQ(order(at).front(), first);
  }
}

TEST_F(Clock, TheFlagsSurviveARestart) {
  use(1, 50min);
  use(2, 61min);
  admit(3, 62min);
  use(4, 71min);
  std::vector<EvictionState> states;
  policy_->remember([&](EvictionState saved) { states.push_back(saved); });
  SetUp();
  for (const std::uint64_t key : {4U, 3U, 2U, 1U, 5U}) admit(key, 0s);
  for (const EvictionState saved : states) policy_->recall(saved, {});
  const std::vector<std::uint64_t> keys = order(0s);
  EXPECT_THAT(std::span(keys).first(2), testing::UnorderedElementsAre(1, 3));
  EXPECT_THAT(std::span(keys).subspan(2), testing::ElementsAre(2, 5, 4));
}

// No time passes in a ModelCache.
TEST_F(Clock, ACacheThatTurnsOverWithinAPeriodStillFavoursWhatIsUsed) {
  ModelCache cache(config::Eviction::kClock, 1000);
  const ItemRun hot{.count = 500};
  cache.read(hot);
  for (std::uint64_t round = 1; round <= 20; ++round) {
    EXPECT_EQ(cache.read(hot), 1);
    cache.read({.first = 1000 * round, .count = 400});
  }
  cache.read({.first = 100'000, .count = 2000});
  EXPECT_EQ(cache.resident(hot), 0);
}

}  // namespace
}  // namespace nearfs::policy
