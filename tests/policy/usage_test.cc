#include <gtest/gtest.h>

#include <map>
#include <random>

#include "policy/eviction/eviction_policy.h"

namespace nearfs::policy {
namespace {

class UsageOfItems : public testing::TestWithParam<config::Eviction> {
 protected:
  std::unique_ptr<EvictionPolicy> policy_ = make_eviction_policy({.eviction = GetParam()});
};

TEST_P(UsageOfItems, TheTotalsFollowEveryOperation) {
  std::map<ItemKey, std::pair<Usage, Weight>> model;
  Departures left;
  const auto leave = [&](ItemKey key, UsageTotals& totals) {
    if (const auto node = model.extract(key)) totals[node.mapped().first] += node.mapped().second;
  };
  std::mt19937_64 random(1);
  for (int step = 0; step < 20000; ++step) {
    const ItemKey key{random() % 100};
    const std::uint64_t operation = random() % 12;
    if (operation < 4) {
      model[key].second = static_cast<Weight>(1 + (random() % 4'000'000));
      policy_->admit(key, model[key].second, static_cast<Priority>(random() % 10), {});
    } else if (operation < 8) {
      const auto flag = static_cast<UsageFlag>(1U << (random() % 3));
      const bool is_new = model.contains(key) && model[key].first != (model[key].first | flag);
      ASSERT_EQ(policy_->mark(key, flag), is_new);
      if (is_new) model[key].first = model[key].first | flag;
    } else if (operation == 8) {
      policy_->erase(key);
      leave(key, left.erased);
    } else if (operation == 9) {
      if (const auto victim = policy_->evict(kMaxPriority, {})) leave(*victim, left.evicted);
    } else {
      policy_->touch(key, {});
      policy_->set_pinned(key, operation == 10);
    }
  }
  UsageTotals resident;
  for (const auto& [key, item] : model) resident[item.first] += item.second;
  EXPECT_EQ(policy_->resident_usage(), resident);
  const Departures taken = policy_->take_departures();
  EXPECT_EQ(taken.evicted, left.evicted);
  EXPECT_EQ(taken.erased, left.erased);
  EXPECT_EQ(policy_->take_departures().evicted.total(), 0U);
}

TEST_P(UsageOfItems, TheHeaviestItemIsCountedAndLeavesNothingBehind) {
  policy_->admit(ItemKey{1}, UINT32_MAX, 5, {});
  EXPECT_GT(policy_->resident_usage().total(), UINT32_MAX - 1024);
  policy_->erase(ItemKey{1});
  EXPECT_EQ(policy_->resident_usage().total(), 0U);
}

INSTANTIATE_TEST_SUITE_P(Every, UsageOfItems,
                         testing::Values(config::Eviction::kLru, config::Eviction::kClock,
                                         config::Eviction::kAdaptive));

TEST(UsageStates, AreNamedByTheirFlagsAndGroupedByTheirWorth) {
  using enum UsageFlag;
  EXPECT_EQ(Usage::kFetch | kPrefetched | kHit, Usage::kPrefetchHit);
  EXPECT_EQ(Usage::kFetch | kWritten | kHit, Usage::kWriteHit);
  EXPECT_EQ(Usage::kFetch | kPrefetched | kWritten, Usage::kPrefetchUpdate);
  const UsageTotals totals{{1, 2, 4, 8, 16, 32, 64, 128}};
  EXPECT_EQ(totals.ill_used(), 1U + 4);
  EXPECT_EQ(totals.write_only(), 16U);
  EXPECT_EQ(totals.well_used(), 2U + 8 + 32 + 64 + 128);
  EXPECT_EQ(totals.used_prefetch(), 8U + 64 + 128);
}

}  // namespace
}  // namespace nearfs::policy
