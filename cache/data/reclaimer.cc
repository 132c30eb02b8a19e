#include "cache/data/reclaimer.h"

#include <numeric>

namespace nearfs::cache {
namespace {

bool has_excess_garbage(std::uint64_t chunk_bytes, const std::vector<std::uint64_t>& page_bytes) {
  return std::reduce(page_bytes.begin(), page_bytes.end()) <
         chunk_bytes - (chunk_bytes / kChunkBytesPerGarbage);
}

}  // namespace

bool Reclaimer::reclaim(const RoomRequest& request) {
  if (free_garbage(Urgency::kNeeded) || evict(request)) return true;
  file_level_.take_back_unused();
  return evict(request) || free_garbage(Urgency::kLastResort);
}

bool Reclaimer::free_garbage(Urgency urgency) {
  const ContentRef garbage = contents_.take_garbage();
  if (!garbage)
    return std::ranges::any_of(levels_, [&](CacheLevel* level) { return level->compact(urgency); });
  const MutexLock disk(garbage->disk_mutex);
  for (CacheLevel* const level : levels_) level->free_content(*garbage);
  contents_.erase_garbage_tags(*garbage);
  return true;
}

bool Reclaimer::end_stale_holds() {
  file_level_.take_back_unused();
  return copy_index_.end_stalled_fills();
}

bool Reclaimer::evict(const RoomRequest& request) {
  const std::shared_ptr<const EpochMonitor::Plan> plan = monitor_.plan_for(request.tenant);
  const std::size_t tenants = plan->claims.size();
  if (tenants == 1) {
    return evict_from(
        policy::kDefaultTenant,
        policy::level_over_its_share(space_.used(Level::kFile), space_.used(Level::kBlock),
                                     plan->level_shares.front()),
        request.at_most);
  }
  const auto copies = levels_.at(Level::kFile).eviction.used_bytes(tenants);
  const auto pages = levels_.at(Level::kBlock).eviction.used_bytes(tenants);
  std::vector<policy::Holding> holdings(tenants);
  for (std::size_t id = 0; id < tenants; ++id)
    holdings[id] = {plan->claims[id], copies[id] + pages[id]};
  std::optional<policy::Asker> asker;
  if (request.tenant) asker = {*request.tenant, request.bytes};

  while (const std::optional<policy::Victim> victim = policy::next_victim(holdings, asker)) {
    const std::size_t id = std::to_underlying(victim->tenant);
    const bool has_borrowed = holdings[id].used_bytes > holdings[id].claim.entitlement;
    if (!has_borrowed && has_excess_garbage(space_.used(Level::kBlock), pages) &&
        free_garbage(Urgency::kLastResort))
      return true;
    const Level first = policy::level_over_its_share(copies[id], pages[id], plan->level_shares[id]);
    const policy::Priority at_most =
        victim->is_taken_back ? config::kHighestPriority : request.at_most;
    if (evict_from(victim->tenant, first, at_most)) return true;
    // A tenant that is over its share gives up even copies that it is still filling. Otherwise one
    // that is within its share would lose data instead.
    const bool must_give = victim->is_taken_back || (!asker && has_borrowed);
    while (must_give && copy_index_.end_fills(victim->tenant)) {
      if (evict_from(victim->tenant, first, at_most)) return true;
    }
    holdings[id].can_evict = false;
    // The asker's own copies may be spared only for a moment, so it goes on to evict only from
    // tenants that are over their share.
    if (victim->tenant == request.tenant) {
      for (policy::Holding& other : holdings) {
        other.can_evict = other.can_evict && other.used_bytes > other.claim.entitlement;
      }
    }
  }
  return false;
}

// Priority comes first, and the levels' shares decide among equals.
bool Reclaimer::evict_from(TenantId tenant, Level first, policy::Priority at_most) {
  CacheLevel& preferred = levels_.at(first);
  for (policy::Priority priority = 0; priority <= at_most; ++priority) {
    if (preferred.evict(tenant, priority)) return true;
    for (CacheLevel* const other : levels_) {
      if (other != &preferred && other->evict(tenant, priority)) return true;
    }
  }
  return false;
}

}  // namespace nearfs::cache
