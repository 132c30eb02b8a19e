#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <malloc.h>

#include <list>
#include <random>

#include "policy/eviction/eviction_policy.h"

namespace nearfs::policy {
namespace {

using testing::ElementsAre;

std::vector<std::uint64_t> drain(EvictionPolicy& policy) {
  std::vector<std::uint64_t> keys;
  while (const auto key = policy.evict(kMaxPriority, {})) keys.push_back(std::to_underlying(*key));
  return keys;
}

std::unique_ptr<EvictionPolicy> lru_holding(std::initializer_list<std::uint64_t> keys) {
  auto policy = make_eviction_policy({.eviction = config::Eviction::kLru});
  for (const std::uint64_t key : keys) policy->admit(ItemKey{key}, 1, 5, {});
  return policy;
}

TEST(Lru, ATouchIsAUseAndAdmittingAgainIsNot) {
  const auto policy = lru_holding({1, 2, 3});
  policy->touch(ItemKey{1}, {});
  policy->admit(ItemKey{2}, 7, 5, {});
  EXPECT_THAT(drain(*policy), ElementsAre(2, 3, 1));
}

TEST(Lru, ItsOrderSurvivesARestartAndNewcomersCountAsRecent) {
  const auto before = lru_holding({1, 2, 3, 4});
  before->touch(ItemKey{1}, {});
  const auto after = lru_holding({9, 1, 2, 4});
  before->remember([&](EvictionState saved) { after->recall(saved, {}); });
  after->recall({.key = ItemKey{9}, .state = 12345}, {});
  EXPECT_THAT(drain(*after), ElementsAre(2, 4, 1, 9));
}

TEST(Lru, ASavedStateDoesNotUnpin) {
  const auto before = lru_holding({1, 2});
  const auto after = lru_holding({1, 2});
  after->set_pinned(ItemKey{1}, true);
  before->remember([&](EvictionState saved) { after->recall(saved, {}); });
  EXPECT_THAT(drain(*after), ElementsAre(2));
}

TEST(Lru, AgreesWithAListOnRandomOperations) {
  std::mt19937 random(1);
  const auto policy = lru_holding({});
  std::list<ItemKey> oldest_first;
  for (int step = 0; step < 20'000; ++step) {
    const ItemKey key{random() % 100};
    const auto action = random() % 6;
    if (action < 2) {
      if (!policy->contains(key)) oldest_first.push_back(key);
      policy->admit(key, 1, 5, {});
    } else if (action == 2) {
      policy->touch(key, {});
      if (oldest_first.remove(key) != 0) oldest_first.push_back(key);
    } else if (action == 3) {
      policy->erase(key);
      oldest_first.remove(key);
    } else if (action == 4) {
      policy->set_pinned(key, true);
      policy->set_pinned(key, false);
    } else if (oldest_first.size() > 20) {
      ASSERT_EQ(policy->evict(kMaxPriority, {}), oldest_first.front()) << step;
      oldest_first.pop_front();
    }
  }
}

TEST(Lru, KeepsManyPagesInUnder32BytesEachHoweverManyPassThrough) {
  // Just past a power of two, where a table that doubles is at its worst.
  constexpr std::uint64_t kPages = 270'000;
  const auto page = [](std::uint64_t i) { return ItemKey{(i % 1000) << 40U | i / 1000}; };
  const auto heap = [] { return mallinfo2().uordblks + mallinfo2().hblkhd; };
  const std::size_t before = heap();
  const auto policy = lru_holding({});
  for (std::uint64_t i = 0; i < 2 * kPages; ++i) {
    if (i >= kPages) {
      ASSERT_EQ(policy->evict(kMaxPriority, {}), page(i - kPages));
    }
    policy->admit(page(i), 1, 5, {});
  }
  EXPECT_LT(heap() - before, 32 * kPages);
  for (std::uint64_t i = 0; i < 2 * kPages; ++i) ASSERT_EQ(policy->contains(page(i)), i >= kPages);
}

}  // namespace
}  // namespace nearfs::policy
