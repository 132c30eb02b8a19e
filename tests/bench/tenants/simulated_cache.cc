#include "simulated_cache.h"

#include "policy/monitoring/forecast.h"

namespace nearfs::simulation {

SimulatedCache::SimulatedCache(std::uint64_t pages, std::span<const policy::TenantOptions> tenants,
                               config::Eviction eviction, PlannedBy planned_by)
    : eviction_(eviction),
      planned_by_(planned_by),
      capacity_(pages * kPageBytes),
      free_pages_(pages),
      holdings_(tenants.size()),
      is_sampling_(tenants.front().target_hit_ratio) {
  while (tenants_.size() < tenants.size()) {
    for (auto& level : tenants_.emplace_back(capacity_).levels) {
      level = policy::make_eviction_policy({.eviction = eviction});
    }
    // Replaying a whole record in every epoch would take too long.
    if (planned_by == PlannedBy::kForecast) tenants_.back().sampler.set_most_recorded(16384);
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
  if (make_room(tenant, level, key)) {
    level.admit(key, 1, 0, {});
    holdings_[tenant].used_bytes += kPageBytes;
  }
  return false;
}

bool SimulatedCache::make_room(std::size_t tenant, policy::EvictionPolicy& level,
                               policy::ItemKey key) {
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
  // As on a mount, a policy may decline a page that would displace one of its own.
  if (levels.at(first).get() == &level && !level.offer(key, 1, 0, {})) return false;
  if (!levels.at(first)->evict(0, {})) levels.at(1 - first)->evict(0, {});
  holdings_[id].used_bytes -= kPageBytes;
  return true;
}

void SimulatedCache::close_epoch() {
  std::vector<policy::Observation> observations;
  for (Tenant& tenant : tenants_) {
    policy::Observation seen{.activity = std::exchange(tenant.activity, {}),
                             .sample = tenant.sampler.close_epoch()};
    if (planned_by_ == PlannedBy::kForecast) {
      seen.sample.curve = forecast_of_epoch(tenant, seen.activity.cacheable_bytes());
    }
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

// Only the epoch's own reads count, as in the curve that this replaces. Those before it fill the
// miniature caches.
policy::MissRatioCurve SimulatedCache::forecast_of_epoch(const Tenant& tenant,
                                                         std::uint64_t read_bytes) const {
  const policy::UseRecord& record = tenant.sampler.record();
  const std::vector<policy::ScaledUse> uses = record.uses();
  std::size_t warm_up = uses.size();
  for (double bytes = 0; warm_up > 0 && bytes < static_cast<double>(read_bytes);) {
    bytes += uses[--warm_up].read_bytes;
  }
  const policy::Forecast forecast =
      policy::forecast_from(uses, record.horizon(), {.eviction = eviction_}, warm_up);

  constexpr int kSteps = 1024;
  policy::MissRatioCurve curve(record.horizon());
  curve.add_reads(read_bytes);
  double missing = 1;
  for (int step = 1; step <= kSteps; ++step) {
    const std::uint64_t size = record.horizon() / kSteps * static_cast<std::uint64_t>(step);
    const double before = std::exchange(missing, policy::miss_ratio_at(forecast.curve, size));
    curve.add_sample(size, policy::scale_bytes(read_bytes, std::max(before - missing, 0.0)));
  }
  curve.add_sample(std::nullopt, policy::scale_bytes(read_bytes, missing));
  // The planner weighs a curve by its samples. Fading changes no ratio.
  curve.fade(static_cast<double>(forecast.samples) / curve.samples());
  return curve;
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
