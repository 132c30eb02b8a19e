// One tenant: what it is allowed, and what it does in the present epoch. Thread-safe, and takes no
// other lock.
#pragma once

#include <array>
#include <atomic>
#include <mutex>

#include "cache/base/byte_range.h"
#include "cache/base/ids.h"
#include "cache/base/result.h"
#include "policy/tenants/steward.h"
#include "policy/tenants/token_bucket.h"

namespace nearfs::cache {

using policy::TenantId;

// A page of a file, whether or not it is cached.
struct PageUse {
  FileId file{};
  std::uint64_t page = 0;
  std::uint64_t bytes = 0;
  policy::Use::Kind kind{};
  policy::Level level{};
};

std::uint64_t page_hash(FileId file, std::uint64_t page);

class Tenant {
 public:
  Tenant(TenantId its_id, config::TenantKey its_key, std::uint64_t cache_bytes)
      : id(its_id), key(its_key), sampler_(cache_bytes) {}

  template <typename Edit>
  void count(Edit edit) {
    Stripe& stripe = stripes_[stripe_of_thread()];
    const std::scoped_lock lock(stripe.mutex);
    edit(stripe.activity);
  }
  void note_use(const PageUse& use);
  void note_changed(FileId file);

  // Waits until its cap allows one more operation. Fails with EINTR if the requester gives up.
  Result<> await_turn();
  bool has_cap() const { return has_cap_; }
  void set_cap(std::optional<std::uint32_t> per_second);

  // With `ends_epoch`, the next begins.
  policy::Observation observe(bool ends_epoch);
  config::LevelShares level_shares(std::uint64_t bytes);
  void resize(std::uint64_t cache_bytes);

  const TenantId id;
  const config::TenantKey key;
  std::atomic<std::uint32_t> shares = config::Tenant().shares;
  std::atomic<bool> is_in_config = false;
  std::atomic<bool> is_active = false;
  std::atomic<policy::PrefetchScale> prefetch{};

 private:
  // So that threads seldom meet.
  struct alignas(64) Stripe {
    std::mutex mutex;
    policy::Activity activity;  // guarded by mutex
  };
  static constexpr std::size_t kStripes = 4;
  static std::size_t stripe_of_thread();

  std::array<Stripe, kStripes> stripes_;
  std::atomic<bool> has_cap_ = false;
  std::mutex mutex_;  // guards the two that follow
  policy::TokenBucket bucket_;
  policy::UseSampler sampler_;
};

}  // namespace nearfs::cache
