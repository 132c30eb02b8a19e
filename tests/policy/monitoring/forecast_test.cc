#include "policy/monitoring/forecast.h"

#include <gtest/gtest.h>

#include "curve_error.h"
#include "policy/monitoring/use_sampler.h"
#include "scenario.h"

namespace nearfs::policy {
namespace {

class ForecastTest : public testing::Test {
 protected:
  static constexpr std::uint64_t kItem = 64 * config::kKiB;
  static constexpr std::uint64_t kCacheItems = 1000;

  // A file is a thousand items.
  void use(std::uint64_t item, Use::Kind kind = Use::Kind::kMiss) {
    if (kind != Use::Kind::kStore) sampler_.count_read(kItem);
    sampler_.note({ItemKey{item}, item / 1000, kItem, kind});
  }
  void use_range(std::uint64_t first, std::uint64_t count, Use::Kind kind = Use::Kind::kMiss) {
    for (std::uint64_t item = first; item < first + count; ++item) use(item, kind);
  }
  void read_epochs(std::uint64_t items, int epochs, std::uint64_t first = 0) {
    for (const std::uint64_t item : simulation::shuffled_epochs(items, epochs)) use(first + item);
  }

  double missed_with(std::uint64_t items, const config::CacheSettings& settings = {}) const {
    const UseRecord& record = sampler_.record();
    return miss_ratio_at(forecast_from(record.uses(), record.horizon(), settings).curve,
                         items * kItem);
  }
  std::optional<EpochPattern> epochs() const { return find_epochs(sampler_.record().uses()); }
  // 0 if none are found.
  double items_in_epochs() const {
    return static_cast<double>(epochs().value_or(EpochPattern()).data_bytes) / kItem;
  }

  UseSampler sampler_{kCacheItems * kItem};
};

TEST_F(ForecastTest, IsWithinThreeHundredthsOfTheRealPolicy) {
  for (const simulation::Trace& trace : simulation::made_up_traces(5000)) {
    EXPECT_LT(simulation::curve_errors(trace, config::Eviction::kAdaptive).reported.mean, 0.03)
        << trace.name;
  }
}

TEST_F(ForecastTest, IsOfThePolicyInForce) {
  for (int pass = 0; pass < 10; ++pass) use_range(0, 2000);
  EXPECT_EQ(missed_with(1000, {.eviction = config::Eviction::kLru}), 1);
  EXPECT_NEAR(missed_with(1000), 0.55, 0.05);
  EXPECT_DOUBLE_EQ(missed_with(2000, {.eviction = config::Eviction::kLru}), 0.1);
}

TEST_F(ForecastTest, HasNoCurveUntilSomethingIsRead) {
  use_range(0, 100, Use::Kind::kStore);
  EXPECT_TRUE(forecast_from(sampler_.record().uses(), kItem, {}).curve.empty());
  use_range(0, 100, Use::Kind::kHit);
  EXPECT_EQ(missed_with(100), 0);
}

TEST_F(ForecastTest, WhatHasChangedMissesAtAnySize) {
  use_range(0, 2000);
  sampler_.note_changed(1);
  sampler_.close_epoch();
  use_range(0, 2000);
  EXPECT_DOUBLE_EQ(missed_with(4000), 0.75);
}

TEST_F(ForecastTest, AFullRecordForgetsItsOldestReadsAndStillStartsWarm) {
  sampler_.set_most_recorded(4096);
  for (int pass = 0; pass < 100; ++pass) {
    use_range(0, 400);
    ASSERT_LE(sampler_.record().size(), 4096U);
  }
  EXPECT_EQ(missed_with(400), 0);
}

TEST_F(ForecastTest, AFullRecordFollowsFewerItemsToSeeThemComeBack) {
  sampler_.resize(100 * kCacheItems * kItem);
  sampler_.set_most_recorded(8192);
  read_epochs(6000, 5);
  EXPECT_LE(sampler_.record().size(), 8192U);
  EXPECT_NEAR(missed_with(8000), 0.2, 0.02);
}

TEST_F(ForecastTest, ARecordShrinksWhenTenantsAreAdded) {
  read_epochs(2000, 20);
  sampler_.set_most_recorded(UseRecord::uses_for_each_of(config::kMaxTenants));
  EXPECT_LE(sampler_.record().size(), 4096U);
  EXPECT_GT(sampler_.record().size(), 2048U);
}

TEST_F(ForecastTest, FindsEpochsOnceTheSecondHasEnded) {
  const std::vector<std::uint64_t> reads = simulation::shuffled_epochs(2000, 6);
  for (std::size_t at = 0; at < reads.size(); ++at) {
    use(reads[at]);
    if ((at + 1) % 500 == 0) EXPECT_EQ(items_in_epochs(), at + 1 < 4000 ? 0 : 2000) << at;
  }
}

TEST_F(ForecastTest, FindsEpochsOfTenTimesTheCacheHoweverLongTheyGoOn) {
  for (int round = 0; round < 5; ++round) {
    read_epochs(10 * kCacheItems, 3 + round);
    EXPECT_NEAR(items_in_epochs(), 10 * kCacheItems, 500);
  }
}

TEST_F(ForecastTest, FindsEpochsBesideHotDataAndAScan) {
  std::uint64_t count = 0;
  for (const std::uint64_t item : simulation::shuffled_epochs(2000, 4)) {
    use(item);
    if (++count % 4 == 0) use(10'000 + (count / 4 % 50));
    if (count % 12 == 0) use(20'000 + count);
  }
  ASSERT_EQ(items_in_epochs(), 2000);
  EXPECT_EQ(epochs()->hotter_bytes, 50 * kItem);
  EXPECT_NEAR(epochs()->share_of_reads, 0.75, 0.01);
}

TEST_F(ForecastTest, FindsTheDataSetThatIsReadNow) {
  read_epochs(2000, 4);
  read_epochs(1500, 4, 10'000);
  EXPECT_EQ(items_in_epochs(), 1500);
  use_range(20'000, 4000);
  EXPECT_FALSE(epochs());
}

TEST_F(ForecastTest, FindsNoEpochsInReadsAtRandom) {
  using enum simulation::Shape;
  for (const simulation::Shape shape : {kUniform, kSkewed, kHotCold}) {
    UseSampler sampler(kCacheItems * kItem);
    simulation::Reader reader(1);
    for (int count = 1; count <= 20'000; ++count) {
      sampler.note({.key = ItemKey{reader.next_page({shape, 0, 2000})}, .bytes = kItem});
      if (count % 1000 == 0) EXPECT_FALSE(find_epochs(sampler.record().uses())) << count;
    }
  }
}

TEST_F(ForecastTest, FindsNoEpochsInAScanThatReadsEachFileTwice) {
  for (std::uint64_t first = 0; first < 3000; first += 100) {
    use_range(first, 100);
    use_range(first, 100);
  }
  EXPECT_FALSE(epochs());
}

}  // namespace
}  // namespace nearfs::policy
