// A level's items, each in the eviction policy of its tenant. Not thread-safe.
#pragma once

#include "cache/tenants/tenant_table.h"
#include "policy/eviction/eviction_policy.h"

namespace nearfs::cache {

// A tenant's part of a level, in bytes.
struct LevelUsage {
  policy::UsageTotals resident;
  policy::Departures departures;  // since they were last taken
};

class SharedEviction {
 public:
  SharedEviction(config::CacheSettings settings, TenantTable& tenants)
      : settings_(std::move(settings)), tenants_(tenants) {}

  // One that another tenant has moves over, as a stranger.
  policy::EvictionPolicy& admit(config::TenantKey tenant, policy::ItemKey key,
                                policy::Weight weight, policy::Priority priority, policy::Time now);
  // Null if it is not resident.
  policy::EvictionPolicy* holder_of(policy::ItemKey key);
  policy::EvictionPolicy& of(TenantId tenant);
  void mark(policy::ItemKey key, policy::Usage flags);
  void clear() { policies_.clear(); }

  std::uint64_t items() const;
  // By id; tenants past the end have nothing.
  std::vector<std::uint64_t> used_bytes() const;
  LevelUsage usage(TenantId tenant, bool takes_departures);

 private:
  const config::CacheSettings settings_;
  TenantTable& tenants_;
  std::vector<std::unique_ptr<policy::EvictionPolicy>> policies_;  // by id; null until needed
  std::vector<policy::Departures> departures_;                     // seen, and not yet taken
  std::size_t latest_ = 0;                                         // the likeliest holder
};

}  // namespace nearfs::cache
