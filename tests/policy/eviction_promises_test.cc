// What every eviction policy promises.
#include <gtest/gtest.h>
#include <malloc.h>

#include <iostream>
#include <map>
#include <random>

#include "config/reading/words.h"
#include "model_cache.h"

namespace nearfs::policy {
namespace {

using config::Eviction;

class AnyPolicy : public testing::TestWithParam<Eviction> {
 protected:
  static std::unique_ptr<EvictionPolicy> fresh() {
    return make_eviction_policy({.eviction = GetParam()});
  }

  // Holds 200 items with mixed histories, the same each time.
  static std::unique_ptr<EvictionPolicy> seasoned() {
    auto policy = fresh();
    std::mt19937 random(7);
    for (int step = 0; step < 3000; ++step) {
      const ItemKey key{random() % (1 + random() % 600)};
      if (policy->contains(key)) {
        policy->touch(key, {});
        continue;
      }
      if (policy->resident_items() == 200) policy->evict(kMaxPriority, {});
      policy->admit(key, 1, 5, {});
    }
    return policy;
  }

  static std::vector<ItemKey> victims(EvictionPolicy& policy) {
    std::vector<ItemKey> keys;
    while (const auto key = policy.evict(kMaxPriority, {})) keys.push_back(*key);
    return keys;
  }
};

INSTANTIATE_TEST_SUITE_P(Eviction, AnyPolicy,
                         testing::Values(Eviction::kLru, Eviction::kClock, Eviction::kAdaptive),
                         [](const auto& test) { return std::string(config::name_of(test.param)); });

TEST_P(AnyPolicy, AppraisesEachItemOnceAndWhatIsReusedAboveWhatIsNot) {
  const auto policy = fresh();
  for (const std::uint64_t key : {1U, 2U, 3U, 4U})
    policy->admit(ItemKey{key}, 1, key == 1 ? 6 : 5, {});
  for (int use = 0; use < 3; ++use) policy->touch(ItemKey{2}, {});
  std::multimap<Worth, ItemKey, std::greater<>> by_worth;
  policy->appraise([&](ItemKey key, Worth worth) { by_worth.emplace(worth, key); });
  std::vector<ItemKey> order;
  for (const auto& [worth, key] : by_worth) order.push_back(key);
  EXPECT_EQ(order, (std::vector{ItemKey{1}, ItemKey{2}, ItemKey{4}, ItemKey{3}}));
}

struct Promised {
  Priority priority = 0;
  bool pinned = false;
};

void check_eviction(EvictionPolicy& policy, std::map<ItemKey, Promised>& items, Priority at_most,
                    Time now) {
  Priority lowest = kMaxPriority + 1;
  for (const auto& [key, item] : items) {
    if (!item.pinned) lowest = std::min(lowest, item.priority);
  }
  const auto victim = policy.evict(at_most, now);
  ASSERT_EQ(victim.has_value(), lowest <= at_most);
  if (!victim) return;
  ASSERT_TRUE(items.contains(*victim));
  ASSERT_FALSE(items.at(*victim).pinned);
  ASSERT_EQ(items.at(*victim).priority, lowest);
  items.erase(*victim);
}

TEST_P(AnyPolicy, HonoursPinsAndPrioritiesThroughRandomOperations) {
  std::mt19937 random(1);
  const auto bits = [&] { return static_cast<std::uint32_t>(random()); };
  const auto policy = fresh();
  std::map<ItemKey, Promised> items;
  std::vector<EvictionState> earlier{{}};
  Time now{};
  for (int step = 0; step < 60'000 && !HasFatalFailure(); ++step) {
    // Mostly forwards.
    now += std::chrono::seconds(bits() % 50) - std::chrono::seconds(20);
    const ItemKey key{bits() % 200};
    const auto priority = static_cast<Priority>(bits() % 4 == 0 ? bits() % 10 : 5);
    const auto action = bits() % 20;
    if (action < 7) {
      const Weight weight = std::max(bits() >> (bits() % 32), 1U);
      // The owner need not ask, nor abide by the answer.
      if (action < 3) policy->offer(key, weight, priority, now);
      policy->admit(key, weight, priority, now);
      items[key].priority = priority;
    } else if (action < 11) {
      policy->touch(key, now);
    } else if (action < 12) {
      policy->erase(key);
      items.erase(key);
    } else if (action < 14) {
      const bool pinned = bits() % 3 == 0;
      policy->set_pinned(key, pinned);
      if (items.contains(key)) items[key].pinned = pinned;
    } else if (action < 15) {
      // Some are out of date, and some damaged to any depth.
      const std::uint32_t state = earlier[bits() % earlier.size()].state;
      policy->recall({.key = key, .state = state ^ (bits() >> (bits() % 32))}, now);
    } else {
      check_eviction(*policy, items, priority, now);
    }
    ASSERT_EQ(policy->contains(key), items.contains(key)) << step;
    ASSERT_EQ(policy->resident_items(), items.size()) << step;
    if (step % 1000 != 0) continue;
    earlier.resize(1);
    policy->remember([&](EvictionState saved) { earlier.push_back(saved); });
    ASSERT_EQ(earlier.size(), items.size() + 1);
  }
  for (const auto& [key, item] : items) policy->set_pinned(key, false);
  EXPECT_EQ(victims(*policy).size(), items.size());
}

TEST_P(AnyPolicy, PinningAndAdmittingAgainChangeNoItemsStanding) {
  const auto policy = seasoned();
  for (std::uint64_t number = 0; number < 600; number += 3) {
    if (!policy->contains(ItemKey{number})) continue;
    policy->set_pinned(ItemKey{number}, true);
    policy->admit(ItemKey{number}, 1, 5, {});
    policy->set_pinned(ItemKey{number}, false);
  }
  EXPECT_EQ(victims(*policy), victims(*seasoned()));
}

TEST_P(AnyPolicy, AVictimThatWasPinnedGoesOnceItIsUnpinned) {
  const std::vector<ItemKey> order = victims(*seasoned());
  const auto policy = seasoned();
  policy->set_pinned(order[0], true);
  EXPECT_NE(policy->evict(kMaxPriority, {}), order[0]);
  policy->set_pinned(order[0], false);
  EXPECT_EQ(policy->evict(kMaxPriority, {}), order[0]);
}

TEST_P(AnyPolicy, AUseWhilePinnedCounts) {
  const ItemKey first = victims(*seasoned()).front();
  const auto policy = seasoned();
  policy->set_pinned(first, true);
  for (std::uint64_t number = 1000; number < 1010; ++number) {
    policy->evict(kMaxPriority, {});
    policy->admit(ItemKey{number}, 1, 5, {});
  }
  policy->touch(first, {});
  policy->set_pinned(first, false);
  for (int i = 0; i < 20; ++i) ASSERT_NE(policy->evict(kMaxPriority, {}), first);
}

TEST_P(AnyPolicy, WhatWasInUseOutlastsTheRestAfterARestart) {
  ModelCache cache(GetParam(), 1000);
  cache.read({.count = 1000});
  const ItemRun in_use{.first = 200, .count = 400};
  cache.read(in_use);
  cache.restart();
  cache.resize(450);
  EXPECT_EQ(cache.resident(in_use), 1);
}

TEST_P(AnyPolicy, IgnoresWhatAnotherPolicyRemembered) {
  for (const Eviction other : {Eviction::kLru, Eviction::kClock, Eviction::kAdaptive}) {
    if (other == GetParam()) continue;
    const auto source = make_eviction_policy({.eviction = other});
    for (std::uint64_t number = 0; number < 600; ++number) source->admit(ItemKey{number}, 1, 5, {});
    const auto policy = seasoned();
    source->remember([&](EvictionState saved) { policy->recall(saved, {}); });
    EXPECT_EQ(victims(*policy), victims(*seasoned()));
  }
}

TEST_P(AnyPolicy, ANewWorkingSetTakesOverFromStaleFavourites) {
  ModelCache cache(GetParam(), 1000);
  for (int pass = 0; pass < 20; ++pass) cache.read({.count = 1000});
  const ItemRun fresh_set{.first = 5000, .count = 900};
  for (int pass = 0; pass < 2; ++pass) cache.read(fresh_set);
  EXPECT_GT(cache.read(fresh_set), 0.95);
}

// The most seen while enough passes through to fill every table of ghosts.
double bytes_per_item(Eviction eviction, std::uint64_t items) {
  const auto heap = [] { return mallinfo2().uordblks + mallinfo2().hblkhd; };
  const std::size_t before = heap();
  std::size_t most = before;
  const auto policy = make_eviction_policy({.eviction = eviction});
  for (std::uint64_t i = 0; i < 5 * items; ++i) {
    if (i >= items) policy->evict(kMaxPriority, {});
    policy->admit(ItemKey{i}, 1, 5, {});
    if (i % (items / 10) == 0) most = std::max(most, heap());
  }
  return static_cast<double>(most - before) / static_cast<double>(items);
}

TEST_P(AnyPolicy, NeedsAtMost56BytesAnItemInSteadyEviction) {
  const double bytes = bytes_per_item(GetParam(), 140'000);
  if (bytes < 1) GTEST_SKIP() << "a sanitizer's allocator does not report its use";
  EXPECT_LE(bytes, 56);
}

// Too slow for every run. It gives the figures in docs/eviction.md.
TEST_P(AnyPolicy, DISABLED_NeedsAtMost56BytesAnItemAtScale) {
  for (const std::uint64_t items : {1'000'000U, 10'000'000U}) {
    const double bytes = bytes_per_item(GetParam(), items);
    std::cout << items << " items: " << bytes << " bytes each\n";
    EXPECT_LE(bytes, 56);
  }
}

}  // namespace
}  // namespace nearfs::policy
