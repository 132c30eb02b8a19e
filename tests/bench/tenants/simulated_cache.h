// The real policies, wired together as in the cache, without any data. Each tenant has an eviction
// policy at each level.
#pragma once

#include <array>
#include <deque>
#include <memory>
#include <span>

#include "policy/placement.h"
#include "policy/tenants/share_planner.h"
#include "scenario.h"

namespace nearfs::simulation {

inline constexpr std::uint64_t kPageBytes = 64 * config::kKiB;

// The curve that the share planner is given. The cache gives it LRU's; the other is for comparison.
enum class PlannedBy : std::uint8_t { kLruCurve, kForecast };

class SimulatedCache {
 public:
  SimulatedCache(std::uint64_t pages, std::span<const policy::TenantOptions> tenants,
                 config::Eviction eviction = config::Eviction::kAdaptive,
                 PlannedBy planned_by = PlannedBy::kLruCurve);

  // True for a hit.
  bool read(std::size_t tenant, std::uint64_t page, double file_level_part = 0);
  void close_epoch();
  void review_levels();
  // In the place of the planner's, until the epoch is closed.
  void set_entitlement(std::size_t tenant, std::uint64_t pages);

  const policy::SharePlanner& planner() const { return planner_; }
  std::uint64_t used_pages(std::size_t tenant) const {
    return holdings_.at(tenant).used_bytes / kPageBytes;
  }

 private:
  struct Tenant {
    explicit Tenant(std::uint64_t cache_bytes) : sampler(cache_bytes) {}

    std::array<std::unique_ptr<policy::EvictionPolicy>, 2> levels;
    policy::UseSampler sampler;
    policy::Activity activity;
    config::LevelShares level_shares;
  };

  bool make_room(std::size_t tenant, policy::EvictionPolicy& level, policy::ItemKey key);
  void take_claims();
  policy::MissRatioCurve forecast_of_epoch(const Tenant& tenant, std::uint64_t read_bytes) const;

  config::Eviction eviction_;
  PlannedBy planned_by_;
  std::uint64_t capacity_;
  std::uint64_t free_pages_;
  std::deque<Tenant> tenants_;
  std::vector<policy::Holding> holdings_;
  policy::SharePlanner planner_;
  bool is_sampling_;  // only if the first tenant has a target, as it takes most of the time
};

}  // namespace nearfs::simulation
