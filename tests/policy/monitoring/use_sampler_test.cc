#include "policy/monitoring/use_sampler.h"

#include <gtest/gtest.h>

#include "curve_error.h"

namespace nearfs::policy {
namespace {

constexpr std::uint64_t kSampledPage = 4096;

// A file is a thousand pages.
void use_pages(UseSampler& sampler, std::uint64_t first, std::uint64_t count,
               Use::Kind kind = Use::Kind::kMiss, Level level = Level::kBlock) {
  for (std::uint64_t page = first; page < first + count; ++page) {
    if (kind != Use::Kind::kStore) sampler.count_read(kSampledPage);
    sampler.note({ItemKey{page}, page / 1000, kSampledPage, kind, level});
  }
}

TEST(UseSampler, TheCurveIsWithinTwoHundredthsOfLru) {
  for (const simulation::Trace& trace : simulation::made_up_traces(20000)) {
    EXPECT_LT(simulation::curve_errors(trace, config::Eviction::kLru).planned.mean, 0.02)
        << trace.name;
  }
}

TEST(UseSampler, ALoopNeedsItsOwnSize) {
  UseSampler sampler(1000 * kSampledPage);
  for (int pass = 0; pass < 10; ++pass) use_pages(sampler, 0, 1500);
  const MissRatioCurve curve = sampler.close_epoch().curve;
  EXPECT_EQ(curve.miss_ratio(1450 * kSampledPage), 1);
  EXPECT_DOUBLE_EQ(curve.miss_ratio(1550 * kSampledPage), 0.1);
  EXPECT_EQ(curve.size_for(0.5).value() / kSampledPage / 50, 30U);
  EXPECT_EQ(curve.useful_size(), curve.size_for(0.5));
  EXPECT_FALSE(curve.size_for(0.95));
  EXPECT_EQ(sampler.close_epoch().curve.samples(), 0);
}

TEST(UseSampler, AnEndlessScanKeepsTheTagsBoundedAndTheSampleAlive) {
  UseSampler sampler(10000 * kSampledPage, 1000);
  for (std::uint64_t first = 0; first < 500'000; first += 1000) {
    use_pages(sampler, first, 1000);
    ASSERT_LE(sampler.tags(), 1000U);
  }
  EXPECT_GT(sampler.tags(), 800U);
  EXPECT_TRUE(sampler.is_sampled(ItemKey{1}, 100 * kSampledPage));
}

TEST(UseSampler, SaysWhyEachMissHappened) {
  UseSampler sampler(1000 * kSampledPage);
  use_pages(sampler, 0, 3000);
  sampler.note_changed(1);
  use_pages(sampler, 0, 2500);
  use_pages(sampler, 1000, 100, Use::Kind::kHit);
  const MissCauses misses = sampler.close_epoch().misses;
  EXPECT_EQ(misses.first_touch, 3000 * kSampledPage);
  EXPECT_EQ(misses.changed, 1000 * kSampledPage);
  EXPECT_EQ(misses.capacity, 1500 * kSampledPage);
}

TEST(UseSampler, AReturnFromBeyondTheHorizonIsStillACapacityMiss) {
  UseSampler sampler(10000 * kSampledPage);
  use_pages(sampler, 0, 60000);
  sampler.close_epoch();
  use_pages(sampler, 0, 60000);
  const MissCauses misses = sampler.close_epoch().misses;
  EXPECT_GT(misses.capacity, 9 * misses.first_touch);
}

TEST(UseSampler, WhatWasPrefetchedOrWrittenHitsWhenItIsRead) {
  UseSampler sampler(1000 * kSampledPage);
  use_pages(sampler, 0, 100, Use::Kind::kStore);
  use_pages(sampler, 0, 100, Use::Kind::kHit);
  EXPECT_EQ(sampler.close_epoch().curve.miss_ratio(200 * kSampledPage), 0);
}

TEST(UseSampler, TheLevelsShareAsTheLatestUsesDo) {
  UseSampler sampler(1000 * kSampledPage);
  EXPECT_EQ(sampler.level_shares(kSampledPage), config::LevelShares());
  use_pages(sampler, 0, 900, Use::Kind::kMiss, Level::kFile);
  use_pages(sampler, 1000, 300);
  EXPECT_EQ(sampler.level_shares(400 * kSampledPage), (config::LevelShares{250, 750}));
  EXPECT_EQ(sampler.level_shares(100 * kSampledPage), (config::LevelShares{20, 980}));
}

TEST(UseSampler, ACacheThatShrinksGetsAFineSampleAgain) {
  UseSampler sampler(1'000'000 * kSampledPage, 1000);
  use_pages(sampler, 0, 100'000);
  sampler.resize(100 * kSampledPage);
  use_pages(sampler, 0, 300);
  const MissRatioCurve curve = sampler.close_epoch().curve;
  EXPECT_EQ(curve.samples(), 300);
  EXPECT_EQ(curve.horizon(), 400 * kSampledPage);
}

}  // namespace
}  // namespace nearfs::policy
