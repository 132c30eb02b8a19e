#include "policy/eviction/adaptive/ghost_table.h"

#include <gtest/gtest.h>

namespace nearfs::policy {
namespace {

TEST(Ghosts, ComeBackOnceWithTheirTickAndNearlyTheirWeight) {
  GhostTable ghosts;
  // The clock wraps on the way.
  Tick now = Tick{} + -50'000;
  for (std::uint64_t weight = 1; weight <= UINT32_MAX; weight += weight / 5 + 1) {
    now = now + 700;
    ghosts.add(ItemKey{weight}, {now + -2000, static_cast<Weight>(weight)}, now, 100);
    EXPECT_TRUE(ghosts.find(ItemKey{weight}));
    const auto ghost = ghosts.take(ItemKey{weight});
    ASSERT_TRUE(ghost);
    EXPECT_EQ(ghost->used, now + -2000);
    EXPECT_LE(ghost->weight, weight);
    EXPECT_LT(9 * (weight - ghost->weight), weight);
    EXPECT_FALSE(ghosts.find(ItemKey{weight}));
    EXPECT_FALSE(ghosts.take(ItemKey{weight}));
  }
}

TEST(Ghosts, AreTheLatestTwoToThreeForEachResidentItem) {
  constexpr std::uint64_t kResident = 10'000;
  GhostTable ghosts;
  for (std::uint64_t age = 30 * kResident; age > 0; --age) {
    ghosts.add(ItemKey{age}, {}, {}, kResident);
  }
  int strangers = 0;
  for (std::uint64_t age = 3 * kResident; age <= 30 * kResident; ++age) {
    strangers += ghosts.take(ItemKey{age}) ? 1 : 0;
  }
  EXPECT_LT(strangers, 27);  // one in 10,000
  int known = 0;
  for (std::uint64_t age = 1; age <= 2 * kResident; ++age)
    known += ghosts.take(ItemKey{age}) ? 1 : 0;
  EXPECT_GE(known + strangers, 2 * kResident);
}

}  // namespace
}  // namespace nearfs::policy
