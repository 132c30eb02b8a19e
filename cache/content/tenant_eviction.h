// The items of one level, each in the eviction policy of its tenant. Thread-safe.
#pragma once

#include "cache/content/data_tags.h"
#include "cache/qos/tenant.h"
#include "cache/store/metadata_store.h"

namespace nearfs::cache {

// A tenant's part of a level, in bytes.
struct LevelUsage {
  policy::UsageTotals resident;
  policy::Departures departures;  // since they were last taken
};

class TenantEviction {
 public:
  // What save() writes for each resident item, counting the history of evicted ones.
  static constexpr std::uint64_t kSavedBytesPerItem = 40;

  TenantEviction(TenantTable& tenants, const Clock& clock, Level level,
                 config::CacheSettings settings)
      : tenants_(tenants), clock_(clock), level_(level), settings_(std::move(settings)) {}

  // As EvictionPolicy::offer(). True for an item that is resident.
  bool offer(config::TenantKey tenant, policy::ItemKey key, policy::Weight weight,
             policy::Priority priority);
  // Adds an item or updates it. One that changes tenants loses its history.
  void admit(config::TenantKey tenant, policy::ItemKey key, policy::Weight weight,
             policy::Priority priority, bool is_pinned);
  // These five do nothing to an item that is not resident, so a policy's memory of a victim
  // survives. erase() returns whether it was resident.
  bool erase(policy::ItemKey key);
  void set_pinned(policy::ItemKey key, bool is_pinned);
  void touch(policy::ItemKey key);  // a use, which counts as a hit too
  void favour(policy::ItemKey key);
  void mark(policy::ItemKey key, policy::Usage flags);
  std::optional<policy::ItemKey> take_victim(TenantId tenant, policy::Priority at_most);
  void clear();

  bool contains(TenantId tenant, policy::ItemKey key);
  std::uint64_t items();
  // By tenant id, rounded up to disk blocks. It has at least `tenants` entries.
  std::vector<std::uint64_t> used_bytes(std::size_t tenants);
  LevelUsage usage(TenantId tenant, bool takes_departures);
  std::map<policy::Worth, std::vector<policy::ItemKey>> items_by_worth(TenantId tenant);

  // Carry what the policies have learnt from one mount to the next. load() is called once all items
  // have been admitted.
  void save(MetadataStore& store);
  void load(MetadataStore& store);

 private:
  policy::EvictionPolicy& of(TenantId tenant) REQUIRES(mutex_);
  // Null if it is not resident.
  policy::EvictionPolicy* holder_of(policy::ItemKey key) REQUIRES(mutex_);
  std::string saved_key(const Tenant& tenant, std::uint64_t batch) const;

  TenantTable& tenants_;
  const Clock& clock_;
  const Level level_;
  const config::CacheSettings settings_;

  Mutex mutex_;
  // By tenant id; null until needed.
  std::vector<std::unique_ptr<policy::EvictionPolicy>> policies_ GUARDED_BY(mutex_);
  std::vector<policy::Departures> departures_ GUARDED_BY(mutex_);  // seen, and not yet taken
  std::size_t latest_ GUARDED_BY(mutex_) = 0;                      // the likeliest holder
};

}  // namespace nearfs::cache
