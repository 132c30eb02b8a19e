#include "cache/tenants/shared_eviction.h"

#include "cache/base/disk.h"

namespace nearfs::cache {

policy::EvictionPolicy& SharedEviction::of(TenantId tenant) {
  const std::size_t id = std::to_underlying(tenant);
  if (id >= policies_.size()) policies_.resize(id + 1);
  if (!policies_[id]) policies_[id] = policy::make_eviction_policy(settings_);
  return *policies_[id];
}

policy::EvictionPolicy& SharedEviction::admit(config::TenantKey tenant, policy::ItemKey key,
                                              policy::Weight weight, policy::Priority priority,
                                              policy::Time now) {
  policy::EvictionPolicy& own = of(tenants_.of(tenant).id);
  if (policy::EvictionPolicy* const holder = policies_.size() > 1 ? holder_of(key) : nullptr;
      holder != nullptr && holder != &own) {
    holder->erase(key);
  }
  own.admit(key, weight, priority, now);
  return own;
}

policy::EvictionPolicy* SharedEviction::holder_of(policy::ItemKey key) {
  for (std::size_t step = 0; step < policies_.size(); ++step) {
    const std::size_t id = (latest_ + step) % policies_.size();
    if (!policies_[id] || !policies_[id]->contains(key)) continue;
    latest_ = id;
    return policies_[id].get();
  }
  return nullptr;
}

void SharedEviction::mark(policy::ItemKey key, policy::Usage flags) {
  using enum policy::UsageFlag;
  policy::EvictionPolicy* const holder = flags == policy::Usage::kFetch ? nullptr : holder_of(key);
  for (const policy::UsageFlag flag : {kHit, kPrefetched, kWritten}) {
    if (holder != nullptr && (flags | flag) == flags) holder->mark(key, flag);
  }
}

std::uint64_t SharedEviction::items() const {
  std::uint64_t count = 0;
  for (const auto& eviction : policies_) count += eviction ? eviction->resident_items() : 0;
  return count;
}

std::vector<std::uint64_t> SharedEviction::used_bytes() const {
  std::vector<std::uint64_t> bytes;
  bytes.reserve(policies_.size());
  for (const auto& eviction : policies_) {
    bytes.push_back(eviction ? eviction->resident_usage().total() * kDiskBlock : 0);
  }
  return bytes;
}

LevelUsage SharedEviction::usage(TenantId tenant, bool takes_departures) {
  const std::size_t id = std::to_underlying(tenant);
  if (id >= policies_.size() || !policies_[id]) return {};
  departures_.resize(std::max(departures_.size(), id + 1));
  const policy::Departures latest = policies_[id]->take_departures();
  departures_[id].evicted += latest.evicted.times(kDiskBlock);
  departures_[id].erased += latest.erased.times(kDiskBlock);
  return {policies_[id]->resident_usage().times(kDiskBlock),
          takes_departures ? std::exchange(departures_[id], {}) : departures_[id]};
}

}  // namespace nearfs::cache
