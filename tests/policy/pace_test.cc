#include "policy/write_back/pace.h"

#include <gtest/gtest.h>

namespace nearfs::policy {
namespace {

using namespace std::chrono_literals;

TEST(PartitionLimit, ShrinksWithTheNumberOfOriginsUpToFive) {
  EXPECT_EQ(partition_limit(1000, 1), 1000U);
  EXPECT_EQ(partition_limit(1000, 2), 660U);
  EXPECT_EQ(partition_limit(1000, 3), 400U);
  EXPECT_EQ(partition_limit(1000, 4), 300U);
  EXPECT_EQ(partition_limit(1000, 5), 250U);
  EXPECT_EQ(partition_limit(1000, 500), 250U);
}

TEST(PartitionLimit, IsExactAtBothEndsOfTheRange) {
  EXPECT_EQ(partition_limit(0, 3), 0U);
  EXPECT_EQ(partition_limit(99, 1), 99U);
  EXPECT_EQ(partition_limit(99, 2), 65U);
  EXPECT_EQ(partition_limit(UINT64_MAX, 1), UINT64_MAX);
  EXPECT_EQ(partition_limit(UINT64_MAX, 5), UINT64_MAX / 4);
}

TEST(Pace, RisesAtEachThreshold) {
  EXPECT_EQ(pace_at(0), Pace::kIdle);
  EXPECT_EQ(pace_at(0.39), Pace::kIdle);
  EXPECT_EQ(pace_at(0.4), Pace::kTrickle);
  EXPECT_EQ(pace_at(0.59), Pace::kTrickle);
  EXPECT_EQ(pace_at(0.6), Pace::kBrisk);
  EXPECT_EQ(pace_at(0.79), Pace::kBrisk);
  EXPECT_EQ(pace_at(0.8), Pace::kFull);
  EXPECT_EQ(pace_at(7), Pace::kFull);  // after the space has shrunk
}

TEST(Pace, HasTheNamesThatStatusShows) {
  EXPECT_EQ(name_of(Pace::kIdle), "idle");
  EXPECT_EQ(name_of(Pace::kTrickle), "trickle");
  EXPECT_EQ(name_of(Pace::kBrisk), "brisk");
  EXPECT_EQ(name_of(Pace::kFull), "full");
}

TEST(Pace, GivesMoreOfTheWindowToEarlyDestagesAsItRises) {
  EXPECT_EQ(early_destages(Pace::kIdle, 8), 0U);
  EXPECT_EQ(early_destages(Pace::kTrickle, 8), 1U);
  EXPECT_EQ(early_destages(Pace::kBrisk, 8), 4U);
  EXPECT_EQ(early_destages(Pace::kFull, 8), 8U);
  EXPECT_EQ(early_destages(Pace::kBrisk, 1), 1U);
}

TEST(DueAfter, LeavesTimeForTheDestageItself) {
  EXPECT_EQ(due_after(0s), 0s);
  EXPECT_EQ(due_after(4s), 3s);
  EXPECT_EQ(due_after(1h), 1h - 5s);
  EXPECT_GT(due_after(std::chrono::nanoseconds::max()), 1000h);
}

TEST(RetryPause, DoublesUpToALimitThatIsHigherForPermanentFailures) {
  EXPECT_EQ(retry_pause(1, false), 250ms);
  EXPECT_EQ(retry_pause(2, false), 500ms);
  EXPECT_EQ(retry_pause(3, true), 1s);
  EXPECT_EQ(retry_pause(UINT32_MAX, false), 8s);
  EXPECT_EQ(retry_pause(UINT32_MAX, true), 30s);
}

}  // namespace
}  // namespace nearfs::policy
