#include "policy/monitoring/activity.h"

#include <gtest/gtest.h>

namespace nearfs::policy {
namespace {

using namespace std::chrono_literals;

TEST(LatencyHistogram, APercentileIsWithinAnEighth) {
  for (std::chrono::nanoseconds latency = 4us; latency < 120s; latency += latency / 7) {
    LatencyHistogram histogram;
    histogram.add(latency);
    ASSERT_LE(std::chrono::abs(*histogram.percentile(0.5) - latency), latency / 8);
  }
}

TEST(LatencyHistogram, MergesAndTakesExtremes) {
  LatencyHistogram quick;
  LatencyHistogram slow;
  EXPECT_FALSE(quick.percentile(0.5));
  for (int i = 0; i < 98; ++i) quick.add(100us);
  slow.add(-1s);
  slow.add(24h);
  quick += slow;
  EXPECT_EQ(quick.count(), 100U);
  EXPECT_EQ(quick.sum(), 24h + 9800us);
  EXPECT_LT(quick.percentile(0), 1us);
  EXPECT_EQ(quick.percentile(0.99), 104us);
  EXPECT_GT(quick.percentile(1), 120s);
}

TEST(UsageFigures, AreSharesOfTheStatesOrEmpty) {
  const UsageFigures figures = figures_of({{10, 20, 10, 15, 25, 5, 10, 5}});
  EXPECT_EQ(figures.prefetch_hit_rate, 0.75);
  EXPECT_EQ(figures.ill_used, 0.2);
  EXPECT_EQ(figures.write_only, 0.25);
  EXPECT_EQ(figures.well_used, 0.55);
  EXPECT_FALSE(figures_of({{1}}).prefetch_hit_rate);
}

TEST(SlidingWindow, SumsItsEpochsAndForgetsOlderOnes) {
  SlidingWindow window(2);
  EXPECT_FALSE(window.whole().activity.hit_ratio());
  for (const std::uint64_t n : {1000U, 10U, 30U}) {
    window.push({.length = 10s,
                 .activity = {.file_hit_bytes = n,
                              .block_hit_bytes = 10,
                              .miss_bytes = 10,
                              .excluded_bytes = 999,
                              .origin_read_bytes = n,
                              .origin_written_bytes = 10,
                              .page_writes = n,
                              .pages_written = 5},
                 .used_bytes = n});
  }
  const Period whole = window.whole();
  EXPECT_EQ(whole.activity.hit_ratio(), 0.75);
  EXPECT_EQ(whole.activity.writes_per_written_page(), 4);
  EXPECT_EQ(whole.origin_bandwidth(), 3);
  EXPECT_EQ(whole.used_bytes, 30U);
  EXPECT_EQ(window.latest().activity.hit_ratio(), 0.8);
}

}  // namespace
}  // namespace nearfs::policy
