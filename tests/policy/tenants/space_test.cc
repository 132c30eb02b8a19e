#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "policy/tenants/entitlements.h"

namespace nearfs::policy {
namespace {

using testing::ElementsAre;

constexpr Asker kFirstAsks{.tenant = TenantId{0}, .bytes = 10};

TEST(NextVictim, WhoeverHasBorrowedMostForItsWeightGives) {
  std::vector<Holding> tenants{{{300}, 0}, {{100, 4}, 300}, {{100, 1}, 200}};
  EXPECT_EQ(next_victim(tenants, kFirstAsks)->tenant, TenantId{2});
  EXPECT_TRUE(next_victim(tenants, kFirstAsks)->is_taken_back);
  tenants[2].can_evict = false;
  EXPECT_EQ(next_victim(tenants, kFirstAsks)->tenant, TenantId{1});
}

TEST(NextVictim, ATenantAtItsEntitlementPaysForItselfOrGoesWithout) {
  std::vector<Holding> tenants{{{100}, 100}, {{100}, 100}};
  EXPECT_EQ(next_victim(tenants, kFirstAsks)->tenant, TenantId{0});
  EXPECT_FALSE(next_victim(tenants, kFirstAsks)->is_taken_back);
  tenants[0].can_evict = false;
  EXPECT_FALSE(next_victim(tenants, kFirstAsks));
  EXPECT_EQ(next_victim(tenants, std::nullopt)->tenant, TenantId{1});
}

TEST(NextVictim, WithNobodyOverTheFullestGives) {
  const std::vector<Holding> tenants{{{100}, 50}, {{1000}, 900}, {{0}, 0}};
  EXPECT_EQ(next_victim(tenants, kFirstAsks)->tenant, TenantId{1});
  EXPECT_FALSE(next_victim(tenants, kFirstAsks)->is_taken_back);
}

Bid needing(std::uint64_t bytes) {
  return {.shares = 1, .request = {.need = Need{.least = bytes, .comfortable = bytes}}};
}

std::vector<std::uint64_t> granted_of(std::uint64_t capacity, const std::vector<Bid>& bids) {
  std::vector<std::uint64_t> entitlements;
  for (const Grant& grant : grant_space(capacity, bids)) entitlements.push_back(grant.entitlement);
  return entitlements;
}

TEST(GrantSpace, WithoutRequestsTheSharesOfTheActiveDecide) {
  EXPECT_THAT(granted_of(400, {{3}, {0}, {1}}), ElementsAre(300, 0, 100));
  EXPECT_THAT(granted_of(400, {{0}}), ElementsAre(0));
}

TEST(GrantSpace, TakesFromTheSatisfiedFirstAndThenWhatIsNotUsed) {
  const Bid untargeted{.shares = 1, .useful_bytes = 64};
  EXPECT_THAT(granted_of(384, {needing(192), needing(32), untargeted}), ElementsAre(192, 64, 128));
  EXPECT_THAT(granted_of(384, {needing(256), needing(32), untargeted}), ElementsAre(256, 32, 96));
}

TEST(GrantSpace, ANeedThatCannotBeMetTakesNothingFromAnyone) {
  EXPECT_THAT(granted_of(384, {needing(900), needing(32), {1}}), ElementsAre(128, 128, 128));
  EXPECT_THAT(granted_of(384, {needing(250), needing(192), needing(32)}),
              ElementsAre(128, 192, 64));
}

TEST(GrantSpace, NobodyLosesWhatItUsesOfItsShareAndAllIsGivenOut) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 2000; ++round) {
    std::vector<Bid> bids(1 + (random() % 6));
    for (Bid& bid : bids) {
      bid.useful_bytes = random() % 600'000;
      if (random() % 2 == 0) bid.request.need = Need{bid.useful_bytes, 2 * bid.useful_bytes};
      bid.request.is_learning = random() % 4 == 0;
      bid.shares = static_cast<std::uint32_t>(1 + (random() % 1000));
    }
    const std::vector<Grant> grants = grant_space(1'000'000, bids);
    std::uint64_t sum = 0;
    for (std::size_t id = 0; id < bids.size(); ++id) {
      ASSERT_GE(grants[id].entitlement, std::min(grants[id].share, bids[id].useful_bytes));
      sum += grants[id].entitlement;
    }
    ASSERT_LE(sum, 1'000'000U);
    ASSERT_GE(sum, 999'980U);
  }
}

}  // namespace
}  // namespace nearfs::policy
