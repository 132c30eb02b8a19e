#include "policy/tenants/share_planner.h"

#include <gtest/gtest.h>

#include "score.h"
#include "simulated_cache.h"

namespace nearfs::policy {
namespace {

using config::kMiB;
using simulation::kPageBytes;
using simulation::Phase;

constexpr Phase kFlood{.scan_part = 1};
constexpr TenantOptions kWantsNinety{.target_hit_ratio = 0.9};

// Of 2,000 pages.
class SharedCache {
 public:
  explicit SharedCache(const std::vector<TenantOptions>& terms) : cache_(2000, terms) {}

  // A phase for each tenant, or none if it is idle. Returns the first one's last hit ratio.
  double run(int epochs, const std::vector<std::optional<Phase>>& phases, int reads = 8000) {
    double hits = 0;
    for (int epoch = 0; epoch < epochs; ++epoch) {
      hits = 0;
      for (int read = 0; read < reads; ++read) {
        for (std::size_t id = 0; id < phases.size(); ++id) {
          if (phases[id] && cache_.read(id, reader_.next_page(*phases[id])) && id == 0) ++hits;
        }
      }
      cache_.close_epoch();
    }
    return hits / reads;
  }

  const SharePlanner& planner() const { return cache_.planner(); }
  const Allotment& first() const { return planner().allotments().front(); }
  double pages(std::size_t id) const { return static_cast<double>(cache_.used_pages(id)); }
  double needed_pages() const { return *ratio_of(first().needed_bytes.value_or(0), kPageBytes); }

 private:
  simulation::SimulatedCache cache_;
  simulation::Reader reader_{1};
};

TEST(SharePlanner, IdleSpaceIsLentAndTakenBackWithinTheEpoch) {
  SharedCache cache({{.shares = 3000}, {}, {}});
  cache.run(2, {{}, kFlood});
  EXPECT_EQ(cache.pages(1), 2000);
  EXPECT_FALSE(cache.first().is_active);
  cache.run(1, {kFlood, kFlood});
  EXPECT_NEAR(cache.pages(0), 1500, 1);
}

TEST(SharePlanner, WithinItsShareAQuietTenantLosesNothingToAFlood) {
  for (const TenantOptions& flooder : {TenantOptions(), kWantsNinety}) {
    SharedCache cache({{}, flooder});
    cache.run(1, {Phase{.shape = simulation::Shape::kLoop, .pages = 990}}, 990);
    cache.run(20, {{}, kFlood});
    EXPECT_EQ(cache.pages(0), 990);
  }
}

TEST(SharePlanner, SpareSpaceGoesToWhoeverUsesItWell) {
  SharedCache cache({{}, {}, {.shares = 2000}});
  cache.run(10, {Phase{.pages = 1500}, kFlood, Phase{.pages = 10}});
  EXPECT_GT(cache.pages(0) - 500, 4 * (cache.pages(1) - 500));
  EXPECT_GE(cache.pages(1), 500);
}

TEST(SharePlanner, ATargetIsMetWithSpaceThatAnotherUsesIll) {
  SharedCache cache({kWantsNinety, {}});
  cache.run(1, {Phase{.pages = 1500}, kFlood});
  EXPECT_EQ(cache.first().target, TargetState::kGrowing);
  EXPECT_GE(cache.run(4, {Phase{.pages = 1500}, kFlood}), 0.9);
  EXPECT_EQ(cache.first().target, TargetState::kMet);
  EXPECT_NEAR(cache.needed_pages(), 1350, 80);
}

TEST(SharePlanner, ReportsATargetThatCannotBeMetAndWhatItWouldTake) {
  SharedCache cache({kWantsNinety, {}});
  cache.run(10, {Phase{.pages = 4000}, Phase{.pages = 500}});
  EXPECT_EQ(cache.first().target, TargetState::kCannotBeMet);
  EXPECT_NEAR(cache.needed_pages(), 3600, 250);
  EXPECT_EQ(cache.planner().allotments()[1].target, TargetState::kNone);

  cache.run(6, {kFlood, Phase{.pages = 500}});
  EXPECT_EQ(cache.first().target, TargetState::kCannotBeMet);
  EXPECT_FALSE(cache.first().needed_bytes);
}

TEST(SharePlanner, AKnownPhaseAsksForItsRememberedSizeAtOnce) {
  const Phase large{.pages = 1500};
  const Phase small{.first_page = 5000, .pages = 300};
  SharedCache cache({kWantsNinety, {}});
  cache.run(1, {large, kFlood});
  EXPECT_FALSE(cache.first().needed_bytes);
  cache.run(7, {large, kFlood});
  const double remembered = cache.needed_pages();
  cache.run(8, {small, kFlood});
  EXPECT_LT(cache.needed_pages(), 330);
  cache.run(1, {large, kFlood});
  EXPECT_EQ(cache.needed_pages(), remembered);
  EXPECT_GE(cache.first().claim.entitlement, cache.first().needed_bytes);
}

TEST(SharePlanner, TheCurveFollowsTheWorkload) {
  SharedCache cache({kWantsNinety});
  cache.run(10, {Phase{.pages = 4000}});
  EXPECT_NEAR(cache.planner().curve(kDefaultTenant).miss_ratio(1000 * kPageBytes), 0.75, 0.03);
  cache.run(20, {Phase{.pages = 500}});
  EXPECT_LT(cache.planner().curve(kDefaultTenant).miss_ratio(1000 * kPageBytes), 0.03);
}

TEST(SharePlanner, SplitsTheCountedMissesAsTheSampleDoesAndSumsTheTenants) {
  SharePlanner planner;
  planner.configure(std::vector<TenantOptions>(3), kMiB);
  const Observation seen{.activity = {.miss_bytes = 800, .excluded_bytes = 7},
                         .sample = {.misses = {.first_touch = 1, .capacity = 2, .changed = 1}},
                         .used_bytes = 50};
  planner.close_epoch(std::chrono::seconds(10), kMiB, std::array{seen, seen});
  const Period total = planner.total_window().latest();
  EXPECT_EQ(total.misses.first_touch, 400U);
  EXPECT_EQ(total.misses.capacity, 800U);
  EXPECT_EQ(total.misses.changed, 400U);
  EXPECT_EQ(total.misses.excluded, 14U);
  EXPECT_EQ(total.used_bytes, 100U);
  EXPECT_EQ(total.length.count(), 10);
}

TEST(SharePlanner, ThePrefetchWindowFollowsWhatBecomesOfPrefetches) {
  SharePlanner planner;
  planner.configure(std::vector<TenantOptions>(1), kMiB);
  Observation seen;
  const auto after = [&](int epochs, Usage state, std::uint64_t bytes) {
    for (int epoch = 0; epoch < epochs; ++epoch) {
      seen.resident[state] += bytes;
      planner.close_epoch(std::chrono::seconds(10), kMiB, std::array{seen});
    }
    return planner.allotments().front().prefetch.factor;
  };
  EXPECT_EQ(after(1, Usage::kPrefetch, 8 * kMiB), 0.5);
  EXPECT_EQ(after(5, Usage::kPrefetch, 0), 0.5);
  EXPECT_EQ(after(9, Usage::kPrefetchHit, 8 * kMiB), 2);
  seen.activity.departures.evicted[Usage::kPrefetch] = 8 * kMiB;
  EXPECT_EQ(after(9, Usage::kPrefetchHit, kMiB), 1.0 / 16);
}

TEST(SharePlanner, MeetsMoreTargetsThanFixedSharesOrOneLru) {
  simulation::Score score;
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    play(simulation::with_random_tenants({.cache_pages = 2000, .reads_per_epoch = 4000}, seed),
         score);
  }
  EXPECT_GE(10 * score.possible.controllers, 9 * score.possible.epochs);
  EXPECT_GT(score.possible.controllers, score.possible.fixed_shares);
  EXPECT_GT(score.possible.controllers, score.possible.shared_lru);
}

}  // namespace
}  // namespace nearfs::policy
