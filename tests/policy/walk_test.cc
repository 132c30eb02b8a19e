#include "policy/walk.h"

#include <gtest/gtest.h>

namespace nearfs::policy {
namespace {

using std::chrono::seconds;

constexpr WalkPayoff::Time kWalkTime{std::chrono::hours(1)};

WalkLead lead_after(std::size_t misses, std::size_t uses) {
  WalkLead lead(kFileWalk);
  for (std::size_t visit = 0; visit < misses + uses; ++visit) lead.note_visit(visit >= misses);
  return lead;
}

TEST(WalkLead, BeginsAtTheThirdVisit) {
  EXPECT_EQ(lead_after(2, 0).wanted(0), 0);
  EXPECT_EQ(lead_after(3, 0).wanted(0), 8);
}

TEST(WalkLead, GrowsOnlyWithUseAndUpToItsLimit) {
  EXPECT_EQ(lead_after(1000, 0).wanted(8), 0);
  EXPECT_EQ(lead_after(3, 4).wanted(4), 12);
  EXPECT_EQ(lead_after(3, 1000).wanted(0), 64);
}

TEST(WalkLead, AsksInBatches) {
  EXPECT_EQ(lead_after(3, 1000).wanted(49), 0);
  EXPECT_EQ(lead_after(3, 1000).wanted(48), 16);
}

TEST(WalkPayoff, AWalkRightAfterOneThatPaidBeginsAtOnce) {
  WalkPayoff payoff(kFileWalk);
  for (int entry = 0; entry < 40; ++entry) payoff.note_used(kWalkTime, 0);
  EXPECT_EQ(payoff.limits(kWalkTime).visits_to_begin, 1);
  EXPECT_EQ(payoff.limits(kWalkTime).first_lead, 64);
  EXPECT_EQ(payoff.limits(kWalkTime + seconds(2)).visits_to_begin, 3);
}

TEST(WalkPayoff, LargeFilesThatAreWastedOutweighSmallOnesThatAreUsed) {
  WalkPayoff payoff(kFileWalk);
  for (int entry = 0; entry < 40; ++entry) {
    payoff.note_used(kWalkTime, 1024);
    payoff.note_wasted(400'000);
  }
  WalkLead lead(payoff.limits(kWalkTime));
  for (int visit = 0; visit < 50; ++visit) lead.note_visit(false);
  EXPECT_EQ(lead.wanted(0), 2);
  EXPECT_EQ(lead.wanted(0, /*is_in_order=*/false), 0);
}

TEST(WalkPayoff, WasteMakesItShyUntilItPaysAgain) {
  WalkPayoff payoff(kFileWalk);
  EXPECT_EQ(payoff.limits(kWalkTime, /*is_descent=*/true).visits_to_begin, 1);
  for (int entry = 0; entry < 16; ++entry) payoff.note_wasted(0);
  EXPECT_EQ(payoff.limits(kWalkTime, /*is_descent=*/true).visits_to_begin, 12);
  EXPECT_EQ(payoff.limits(kWalkTime).visits_to_begin, 12);
  EXPECT_EQ(payoff.limits(kWalkTime).first_lead, 2);
  for (int entry = 0; entry < 8; ++entry) payoff.note_used(kWalkTime, 0);
  EXPECT_EQ(payoff.limits(kWalkTime).visits_to_begin, 3);
}

}  // namespace

}  // namespace nearfs::policy
