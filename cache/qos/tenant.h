// The tenants of a cache. Thread-safe, and takes no lock but its own.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <unordered_map>

#include "cache/base/ids.h"
#include "cache/base/mutex.h"
#include "cache/base/result.h"
#include "policy/monitoring/forecast.h"
#include "policy/tenants/share_planner.h"
#include "policy/tenants/token_bucket.h"

namespace nearfs::cache {

using policy::TenantId;

std::uint64_t page_hash(FileId file, std::uint64_t page);

// One tenant: what it is allowed, and what it does in the present epoch.
class Tenant {
 public:
  Tenant(TenantId its_id, config::TenantKey its_key, std::uint64_t cache_bytes)
      : id(its_id), key(its_key), sampler_(cache_bytes) {}

  template <typename Edit>
  void count(Edit edit) {
    Stripe& stripe = stripes_[stripe_of_thread()];
    const MutexLock lock(stripe.mutex);
    edit(stripe.activity);
  }
  // Of a page of a file, whether or not it is cached.
  void note_use(FileId file, std::uint64_t page, std::uint64_t bytes, policy::Use::Kind kind,
                policy::Level level);
  void note_changed(FileId file);

  // Waits until its rate limit allows one more operation. EINTR if the requester gives up.
  Result<> await_turn();
  bool has_cap() const { return has_cap_; }
  void set_cap(std::optional<std::uint32_t> per_second);

  // What it has done in this epoch. With `ends_epoch`, the counts then start from zero.
  policy::Observation observe(bool ends_epoch);
  config::LevelShares level_shares(std::uint64_t bytes);
  void resize(std::uint64_t cache_bytes);

  void set_most_recorded(std::size_t uses);
  void set_time(policy::Time now);
  // Replays its recorded uses, unless no more than `new_part` of them have come since the last
  // time. That is slow, so hold no lock. The eviction policy in `settings` must be the same each
  // time.
  void renew_forecast(const config::CacheSettings& settings, double new_part);
  policy::Forecast forecast();
  // Grows with each recorded use that forecast() knows nothing of.
  std::uint64_t age_of_forecast();

  const TenantId id;
  const config::TenantKey key;
  std::atomic<std::uint32_t> shares = config::Tenant().shares;
  std::atomic<bool> is_in_config = false;
  std::atomic<bool> is_active = false;
  std::atomic<policy::PrefetchScale> prefetch{};

 private:
  // The counts are striped, so that threads seldom contend for a mutex.
  struct alignas(64) Stripe {
    Mutex mutex;
    policy::Activity activity GUARDED_BY(mutex);
  };
  static constexpr std::size_t kStripes = 4;
  static std::size_t stripe_of_thread();

  std::array<Stripe, kStripes> stripes_;
  std::atomic<bool> has_cap_ = false;
  Mutex mutex_;
  policy::TokenBucket bucket_ GUARDED_BY(mutex_);
  policy::UseSampler sampler_ GUARDED_BY(mutex_);
  // The last forecast, and the record's changes() and horizon() when it was made.
  policy::Forecast forecast_ GUARDED_BY(mutex_);
  std::uint64_t forecast_changes_ GUARDED_BY(mutex_) = 0;
  std::uint64_t forecast_horizon_ GUARDED_BY(mutex_) = 0;
};

// The tenants, by the key that names them in rules and in a ContentTag. A tenant is never removed,
// and keeps its id while the daemon runs.
class TenantTable {
 public:
  explicit TenantTable(std::uint64_t cache_bytes) : cache_bytes_(cache_bytes) {
    tenants_.front() =
        std::make_unique<Tenant>(policy::kDefaultTenant, config::TenantKey{}, cache_bytes);
    size_ = 1;
  }

  // Adds the tenant if it is new: a stored key may be of one that the config no longer has.
  Tenant& of(config::TenantKey key);
  Tenant& at(TenantId id) { return *tenants_.at(std::to_underlying(id)); }
  std::size_t size() const { return size_; }
  void resize(std::uint64_t cache_bytes);

  void set_level_shares(config::LevelShares shares) { level_shares_ = shares; }
  config::LevelShares level_shares() const { return level_shares_; }

 private:
  // Once the table is full, a new key stands for the default tenant.
  static constexpr std::size_t kCapacity = 4 * config::kMaxTenants;

  std::array<std::unique_ptr<Tenant>, kCapacity> tenants_;  // each is set before size_ counts it
  std::atomic<std::size_t> size_ = 0;
  std::atomic<config::LevelShares> level_shares_;
  SharedMutex mutex_;
  std::unordered_map<config::TenantKey, Tenant*> by_key_ GUARDED_BY(mutex_);
  std::uint64_t cache_bytes_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
