#include "policy/tenants/fair_queue.h"

#include <gtest/gtest.h>

#include <map>

#include "policy/tenants/token_bucket.h"

namespace nearfs::policy {
namespace {

constexpr Lane kFirstFiles{TenantId{0}, Level::kFile};
constexpr Lane kFirstBlocks{TenantId{0}, Level::kBlock};
constexpr Lane kSecondFiles{TenantId{1}, Level::kFile};

// Every lane that has work gets more. The second tenant's pieces cost four times as much.
std::map<Lane, double> serve_turns(FairQueue& queue, int turns) {
  std::map<Lane, double> served;
  for (int turn = 0; turn < turns; ++turn) {
    const Lane lane = queue.next().value();
    const std::uint64_t cost = lane == kSecondFiles ? 4 : 1;
    queue.pop(lane, cost);
    queue.push(lane);
    served[lane] += static_cast<double>(cost);
  }
  return served;
}

TEST(FairQueue, CostFollowsTheSharesOfTenantsAndThenOfLevels) {
  FairQueue queue;
  queue.set_shares(TenantId{1}, 2000);
  for (const Lane lane : {kFirstFiles, kFirstBlocks, kSecondFiles}) queue.push(lane);
  auto served = serve_turns(queue, 6000);
  EXPECT_NEAR(served[kSecondFiles], 8000, 8);
  EXPECT_NEAR(served[kFirstFiles], 3000, 4);
  EXPECT_NEAR(served[kFirstBlocks], 1000, 4);
}

TEST(FairQueue, AnIdleTenantSavesNothingUp) {
  FairQueue queue;
  queue.push(kFirstFiles);
  EXPECT_EQ(serve_turns(queue, 1000)[kFirstFiles], 1000);
  queue.push(kSecondFiles);
  EXPECT_EQ(queue.next(), kSecondFiles);
  EXPECT_NEAR(serve_turns(queue, 100)[kFirstFiles], 80, 2);
}

TEST(FairQueue, ALevelWithoutSharesGoesOnlyWhenItIsAlone) {
  FairQueue queue;
  queue.set_level_shares({.file = 0, .block = 1});
  queue.push(kFirstFiles);
  queue.push(kFirstBlocks);
  EXPECT_EQ(serve_turns(queue, 100)[kFirstFiles], 0);
  queue.pop(kFirstBlocks, 0);
  EXPECT_EQ(queue.next(), kFirstFiles);
  queue.pop(kFirstFiles, 1);
  EXPECT_FALSE(queue.next());
}

TEST(FairQueue, ATenantThatIsHeldBackDelaysNobodyThenOrLater) {
  FairQueue queue;
  queue.push(kFirstFiles);
  queue.push(kSecondFiles);
  for (int turn = 0; turn < 100; ++turn) {
    ASSERT_EQ(queue.next([](TenantId tenant) { return tenant != kDefaultTenant; }), kSecondFiles);
    queue.pop(kSecondFiles, 4);
    queue.push(kSecondFiles);
  }
  EXPECT_NEAR(serve_turns(queue, 100)[kFirstFiles], 80, 2);
}

TEST(TokenBucket, HoldsTheRateAfterAShortBurst) {
  using namespace std::chrono_literals;
  TokenBucket bucket(100);
  const TokenBucket::Instant start(1h);
  TokenBucket::Instant now = start;
  for (int operation = 0; operation <= 1010; ++operation) now += bucket.take(now);
  EXPECT_EQ(now - start, 10s);
  EXPECT_EQ(bucket.wait(now), 10ms);

  now += 1h;
  for (int operation = 0; operation <= 10; ++operation) ASSERT_EQ(bucket.take(now), 0s);
  EXPECT_EQ(bucket.take(now), 10ms);
  EXPECT_EQ(bucket.take(now), 20ms);
}

TEST(TokenBucket, WithoutACapNothingWaits) {
  TokenBucket bucket;
  for (int operation = 0; operation < 1000; ++operation) ASSERT_EQ(bucket.take({}).count(), 0);
}

}  // namespace
}  // namespace nearfs::policy
