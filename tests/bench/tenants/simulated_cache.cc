#include "simulated_cache.h"

namespace nearfs::simulation {

SimulatedCache::SimulatedCache(std::uint64_t pages, std::span<const policy::TenantOptions> tenants,
                               config::Eviction eviction)
    : capacity_(pages * kPageBytes),
      free_pages_(pages),
      holdings_(tenants.size()),
      is_sampling_(tenants.front().target_hit_ratio) {
  while (tenants_.size() < tenants.size()) {
    for (auto& level : tenants_.emplace_back(capacity_).levels) {
      level = policy::make_eviction_policy({.eviction = eviction});
    }
  }
  planner_.configure(tenants, capacity_);
}

bool SimulatedCache::read(std::size_t tenant, std::uint64_t page, double file_level_part) {
  Tenant& reader = tenants_[tenant];
  const bool is_file = static_cast<double>(page * 37 % 100) < 100 * file_level_part;
  policy::EvictionPolicy& level = *reader.levels.at(is_file ? 0 : 1);
  const policy::ItemKey key{page};
  const bool is_hit = level.contains(key);
  reader.sampler.count_read(kPageBytes);
  if (is_sampling_)
    reader.sampler.note({.key = key,
                         .bytes = kPageBytes,
                         .kind = is_hit ? policy::Use::Kind::kHit : policy::Use::Kind::kMiss,
                         .level = is_file ? policy::Level::kFile : policy::Level::kBlock});
  if (is_hit) {
    (is_file ? reader.activity.file_hit_bytes : reader.activity.block_hit_bytes) += kPageBytes;
    level.touch(key, {});
    level.mark(key, policy::UsageFlag::kHit);
    return true;
  }
  reader.activity.miss_bytes += kPageBytes;
  if (!planner_.allotments()[tenant].is_active) {
    planner_.wake(static_cast<policy::TenantId>(tenant));
    take_claims();
  }
  if (make_room(tenant)) {
    level.admit(key, 1, 0, {});
    holdings_[tenant].used_bytes += kPageBytes;
  }
  return false;
}

bool SimulatedCache::make_room(std::size_t tenant) {
  if (free_pages_ > 0) {
    --free_pages_;
    return true;
  }
  const auto victim = policy::next_victim(
      holdings_,
      policy::Asker{.tenant = static_cast<policy::TenantId>(tenant), .bytes = kPageBytes});
  if (!victim) return false;
  const std::size_t id = std::to_underlying(victim->tenant);
  auto& levels = tenants_[id].levels;
  const std::size_t first = std::to_underlying(policy::level_over_its_share(
      levels[0]->resident_items(), levels[1]->resident_items(), tenants_[id].level_shares));
  if (!levels.at(first)->evict(0, {})) levels.at(1 - first)->evict(0, {});
  holdings_[id].used_bytes -= kPageBytes;
  return true;
}

void SimulatedCache::close_epoch() {
  std::vector<policy::Observation> observations;
  for (Tenant& tenant : tenants_) {
    policy::Observation seen{.activity = std::exchange(tenant.activity, {}),
                             .sample = tenant.sampler.close_epoch()};
    for (auto& level : tenant.levels) {
      seen.resident += level->resident_usage().times(kPageBytes);
      seen.activity.departures.evicted += level->take_departures().evicted.times(kPageBytes);
    }
    seen.used_bytes = seen.resident.total();
    observations.push_back(seen);
  }
  planner_.close_epoch(std::chrono::seconds(10), capacity_, observations);
  take_claims();
}

void SimulatedCache::review_levels() {
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    if (planner_.allotments()[id].target == policy::TargetState::kNone) continue;
    tenants_[id].level_shares = tenants_[id].sampler.level_shares(holdings_[id].claim.entitlement);
  }
}

void SimulatedCache::set_entitlement(std::size_t tenant, std::uint64_t pages) {
  holdings_.at(tenant).claim = {.entitlement = pages * kPageBytes};
}

void SimulatedCache::take_claims() {
  for (std::size_t id = 0; id < holdings_.size(); ++id) {
    holdings_[id].claim = planner_.allotments()[id].claim;
  }
}

}  // namespace nearfs::simulation
