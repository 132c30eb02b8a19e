#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <random>

#include "model_cache.h"
#include "policy/eviction/policies.h"

namespace nearfs::policy {
namespace {

using Trace = std::vector<std::uint64_t>;

constexpr std::uint64_t kRoom = 1000;
// Far from the keys of any trace.
constexpr std::uint64_t kWorkingKeys = 10'000'000;
constexpr std::uint64_t kScanKeys = 20'000'000;

ModelCache adaptive(std::uint64_t burst = 1) { return {config::Eviction::kAdaptive, kRoom, burst}; }

Trace generated(std::uint64_t length, const std::function<std::uint64_t(std::uint64_t)>& key_at) {
  Trace trace;
  for (std::uint64_t i = 0; i < length; ++i) trace.push_back(key_at(i));
  return trace;
}

Trace zipf_trace() {
  std::mt19937 random(1);
  std::discrete_distribution<std::uint64_t> rank(10'000, 1, 10'001,
                                                 [](double x) { return std::pow(x, -0.9); });
  return generated(60'000, [&](auto) { return rank(random); });
}

// Pure recency: a window that moves on.
Trace sliding_trace() {
  std::mt19937 random(1);
  return generated(60'000, [&](std::uint64_t i) { return i / 10 + random() % 900; });
}

// Each key comes back once, just before LRU would lose it.
Trace twice_trace() {
  return generated(60'000, [](std::uint64_t i) { return i / 2 + (i % 2 == 0 ? 450 : 0); });
}

double gain_over_lru(const Trace& trace) {
  return adaptive().play(trace) - ModelCache(config::Eviction::kLru, kRoom).play(trace);
}

TEST(Adaptive, BeatsLruOnSkewedPopularity) { EXPECT_GT(gain_over_lru(zipf_trace()), 0.05); }

TEST(Adaptive, KeepsUpWithLruWhereOnlyRecencyCounts) {
  std::mt19937 random(1);
  const auto shifting = [&](std::uint64_t i) { return i / 8000 * 1000 + random() % 900; };
  const auto to_and_fro = [](std::uint64_t i) {
    return i / 3000 % 2 == 0 ? i % 3000 : 2999 - i % 3000;
  };
  EXPECT_GT(gain_over_lru(sliding_trace()), -0.02);
  EXPECT_GT(gain_over_lru(twice_trace()), -0.02);
  EXPECT_GT(gain_over_lru(generated(80'000, shifting)), -0.02);
  EXPECT_GT(gain_over_lru(generated(180'000, to_and_fro)), -0.02);
}

TEST(Adaptive, HoldsItsShareOfALoopFromTheSecondPass) {
  for (const std::uint64_t length : {1100U, 2000U, 8000U}) {
    ModelCache cache = adaptive();
    cache.read({.count = length});
    for (int pass = 0; pass < 4; ++pass) {
      EXPECT_GT(cache.read({.count = length}) * static_cast<double>(length), 0.97 * kRoom)
          << length;
    }
  }
}

TEST(Adaptive, ReturnsFromRecencyToHoldingALoop) {
  ModelCache cache = adaptive();
  cache.play(twice_trace());
  const ItemRun loop{.first = kWorkingKeys, .count = 2 * kRoom};
  for (int pass = 0; pass < 5; ++pass) cache.read(loop);
  EXPECT_GT(cache.read(loop), 0.45);
}

TEST(Adaptive, FollowsACapacityThatShrinksAndGrows) {
  ModelCache cache = adaptive();
  const ItemRun loop{.count = 4 * kRoom};
  cache.read(loop);
  for (const std::uint64_t capacity : {kRoom / 4, 3 * kRoom, kRoom}) {
    cache.resize(capacity);
    cache.read(loop);
    EXPECT_GT(cache.read(loop) * 4 * kRoom, 0.95 * static_cast<double>(capacity)) << capacity;
  }
}

TEST(Adaptive, ReadingEachPageOfAScanTwiceInARowProvesNothing) {
  ModelCache cache = adaptive();
  const ItemRun working{.first = kWorkingKeys, .count = kRoom / 2};
  cache.read(working);
  cache.read(working);
  cache.play(generated(10 * kRoom, [](std::uint64_t i) { return i / 2; }));
  EXPECT_EQ(cache.resident(working), 1);
}

TEST(Adaptive, ATrickleOfReuseDoesNotHideAScan) {
  ModelCache cache = adaptive();
  cache.play(twice_trace());
  const ItemRun working{.first = kWorkingKeys, .count = kRoom / 2};
  cache.read(working);
  cache.read(working);
  cache.play(
      generated(5 * kRoom, [](std::uint64_t i) { return kScanKeys + i - (i % 90 == 0 ? 20 : 0); }));
  EXPECT_EQ(cache.resident(working), 1);
}

TEST(Adaptive, WhatItLearntAboutRecencySurvivesARestart) {
  const Trace trace = twice_trace();
  ModelCache cache = adaptive();
  cache.play(Trace(trace.begin(), trace.end() - 2000));
  cache.restart();
  EXPECT_GT(cache.play(Trace(trace.end() - 2000, trace.end())), 0.48);
}

TEST(Adaptive, KeepsUpWithLruFromTheFirstTurnOfAReaderThatGoesBackAndForth) {
  for (const std::uint64_t length : {3300U, 10'000U}) {
    const auto back_and_forth = [&](std::uint64_t i) {
      return i / length % 2 == 0 ? i % length : length - 1 - i % length;
    };
    EXPECT_GT(gain_over_lru(generated(12 * length, back_and_forth)), -0.02) << length;
  }
}

TEST(Adaptive, StoresAllThatMissesInAScanAndUnderSkewedPopularity) {
  ModelCache cache = adaptive();
  const Trace trace = zipf_trace();
  const double missed = (1 - cache.play(trace)) * static_cast<double>(trace.size());
  cache.read({.first = kScanKeys, .count = 5 * kRoom});
  EXPECT_NEAR(static_cast<double>(cache.stored()), missed + 5 * kRoom, 0.5);
}

TEST(Adaptive, DeclinesAScanWhileAllItsItemsAreStillFilling) {
  const auto policy = make_adaptive_policy();
  const ItemRun working{.first = kWorkingKeys, .count = kRoom};
  for (std::uint64_t i = 0; i < kRoom; ++i) {
    policy->admit(ItemKey{working.first + i}, 1, 5, {});
    policy->favour(ItemKey{working.first + i}, {});
  }
  std::size_t filling = 0;
  for (std::uint64_t number = 0; number < kRoom; ++number) {
    if (!policy->offer(ItemKey{number}, 1, 5, {})) continue;
    policy->evict(kMaxPriority, {});
    policy->admit(ItemKey{number}, 1, 5, {});
    // From here on, no fill ends.
    if (number < kRoom / 2) continue;
    policy->set_pinned(ItemKey{number}, true);
    ++filling;
  }
  EXPECT_LE(filling, kRoom / 100 + 1);
}

TEST(Adaptive, RecallsTheStatesOfReleasesThatKnewNoCycles) {
  constexpr std::uint32_t kProven = 0xAD17'8005;
  constexpr std::uint32_t kNewcomer = 0xAD17'0001;
  const auto policy = make_adaptive_policy();
  for (const std::uint64_t number : {1U, 2U, 3U}) policy->admit(ItemKey{number}, 1, 5, {});
  policy->recall({.key = ItemKey{2}, .state = kNewcomer}, {});
  policy->recall({.key = ItemKey{3}, .state = kProven}, {});
  std::vector<ItemKey> order;
  policy->appraise([&](ItemKey key, Worth) { order.push_back(key); });
  EXPECT_EQ(order, (std::vector{ItemKey{3}, ItemKey{1}, ItemKey{2}}));
}

// The weights of the working set's items and of the scan's, and the least that is evicted at once.
class AdaptiveScan : public testing::TestWithParam<std::tuple<Weight, Weight, std::uint64_t>> {
 protected:
  double survivors(int uses, bool restart = false) {
    const auto [working_weight, scan_weight, burst] = GetParam();
    const ItemRun working{kWorkingKeys, kRoom / 2 / working_weight, working_weight};
    for (int use = 0; use < uses; ++use) cache_.read(working);
    if (restart) cache_.restart();
    cache_.read({kScanKeys, 5 * kRoom / scan_weight, scan_weight});
    return cache_.resident(working);
  }

  ModelCache cache_ = adaptive(std::get<2>(GetParam()));
};

INSTANTIATE_TEST_SUITE_P(Weights, AdaptiveScan,
                         testing::Combine(testing::Values(1, 10, 100),
                                          testing::Values(1, 30, kRoom / 5),
                                          testing::Values(1, kRoom / 20)));

TEST_P(AdaptiveScan, SparesWhatWasUsedOnce) { EXPECT_EQ(survivors(1), 1); }
TEST_P(AdaptiveScan, SparesWhatWasUsedTwice) { EXPECT_EQ(survivors(2), 1); }

TEST_P(AdaptiveScan, SparesWhatWasUsedTwiceAfterAnotherScanAndBeforeARestart) {
  cache_.read({.count = 3 * kRoom});
  EXPECT_EQ(survivors(2, true), 1);
}

TEST_P(AdaptiveScan, SparesWhatWasUsedTwiceAfterAnotherScan) {
  cache_.read({.count = 3 * kRoom});
  EXPECT_EQ(survivors(2), 1);
}

TEST_P(AdaptiveScan, SparesWhatWasUsedTwiceAfterOtherFavourites) {
  cache_.play(zipf_trace());
  EXPECT_EQ(survivors(2), 1);
}

TEST_P(AdaptiveScan, SparesWhatWasUsedTwiceAfterLruWasBest) {
  cache_.play(twice_trace());
  EXPECT_EQ(survivors(2), 1);
}

}  // namespace
}  // namespace nearfs::policy
