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
  parts_.hand_out.take_back_unused();
  return evict(request) || free_garbage(Urgency::kLastResort);
}

bool Reclaimer::free_garbage(Urgency urgency) {
  const ContentRef garbage = parts_.contents.take_garbage();
  if (!garbage) return parts_.collector.collect_chunk(urgency);
  const std::scoped_lock disk(garbage->disk_mutex);
  parts_.copies.remove(*garbage);
  parts_.contents.erase_garbage_tags(*garbage);
  return true;
}

bool Reclaimer::evict(const RoomRequest& request) {
  const std::shared_ptr<const Monitor::Plan> plan = parts_.monitor.plan_for(request.tenant);
  const std::size_t tenants = plan->claims.size();
  if (tenants == 1) {
    return evict_from(
        policy::kDefaultTenant,
        policy::level_over_its_share(parts_.space.used(Level::kFile),
                                     parts_.space.used(Level::kBlock), plan->level_shares.front()),
        request.at_most);
  }
  std::vector<std::uint64_t> copies = parts_.file_level.used_bytes();
  std::vector<std::uint64_t> pages = parts_.block_level.used_bytes();
  copies.resize(tenants);
  pages.resize(tenants);
  std::vector<policy::Holding> holdings(tenants);
  for (std::size_t id = 0; id < tenants; ++id)
    holdings[id] = {plan->claims[id], copies[id] + pages[id]};
  std::optional<policy::Asker> asker;
  if (request.tenant) asker = {*request.tenant, request.bytes};

  while (const std::optional<policy::Victim> victim = policy::next_victim(holdings, asker)) {
    const std::size_t id = std::to_underlying(victim->tenant);
    const bool has_borrowed = holdings[id].used_bytes > holdings[id].claim.entitlement;
    if (!has_borrowed && has_excess_garbage(parts_.space.used(Level::kBlock), pages) &&
        free_garbage(Urgency::kLastResort))
      return true;
    const Level first = policy::level_over_its_share(copies[id], pages[id], plan->level_shares[id]);
    const policy::Priority at_most =
        victim->is_taken_back ? config::kHighestPriority : request.at_most;
    if (evict_from(victim->tenant, first, at_most)) return true;
    // A borrower's long fill must not make one that is within its share give in its place.
    const bool must_give = victim->is_taken_back || (!asker && has_borrowed);
    while (must_give && parts_.file_level.end_fills(victim->tenant)) {
      if (evict_from(victim->tenant, first, at_most)) return true;
    }
    holdings[id].can_evict = false;
    // Its own copies may only be spared for a moment. That is no reason to take another's share.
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
  const auto evict_at = [&](Level level, policy::Priority priority) {
    return level == Level::kFile ? evict_copy(tenant, priority)
                                 : parts_.collector.evict_page(tenant, priority);
  };
  const Level second = first == Level::kFile ? Level::kBlock : Level::kFile;
  for (policy::Priority priority = 0; priority <= at_most; ++priority) {
    if (evict_at(first, priority) || evict_at(second, priority)) return true;
  }
  return false;
}

bool Reclaimer::evict_copy(TenantId tenant, policy::Priority at_most) {
  const std::optional<FileId> victim = parts_.file_level.take_victim(tenant, at_most);
  if (!victim) return false;
  const ContentRef content = parts_.contents.find(*victim);
  if (!content) return true;
  if (shed_copy(content) || parts_.hand_out.evict(content)) {
    parts_.counters.add(&Traffic::evictions);
  } else if (const std::shared_lock lock(content->mutex); !content->retired) {
    parts_.file_level.admit(content->tag);
  }
  return true;
}

bool Reclaimer::shed_copy(const ContentRef& content) {
  const std::scoped_lock disk(content->disk_mutex);
  std::unique_lock lock(content->mutex);
  if (content->tag.block_bytes == 0 || content->tag.is_pinned() || content->handed_out)
    return false;
  content->tag.level = Level::kBlock;
  lock.unlock();
  parts_.contents.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag& seen) {
    if (seen.place) return;
    const std::scoped_lock erasing(content->mutex);
    if (!content->retired && parts_.contents.page_tag(*content, page) == seen)
      parts_.contents.erase_page(*content, page, seen);
  });
  parts_.copies.remove(*content);
  lock.lock();
  if (!content->retired) parts_.file_level.erase(content->file);
  return true;
}

}  // namespace nearfs::cache
