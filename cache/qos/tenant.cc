#include "cache/qos/tenant.h"

#include <xxhash.h>

#include <thread>

#include "cache/base/clock.h"
#include "cache/base/requester.h"

namespace nearfs::cache {

std::uint64_t page_hash(FileId file, std::uint64_t page) {
  const std::array numbers = {std::to_underlying(file), page};
  return XXH3_64bits(numbers.data(), sizeof(numbers));
}

std::size_t Tenant::stripe_of_thread() {
  static std::atomic<std::size_t> threads = 0;
  thread_local const std::size_t stripe = threads++ % kStripes;
  return stripe;
}

// The sampler's count_read() and is_sampled() are thread-safe, so most uses need no lock.
void Tenant::note_use(FileId file, std::uint64_t page, std::uint64_t bytes, policy::Use::Kind kind,
                      policy::Level level) NO_THREAD_SAFETY_ANALYSIS {
  if (kind != policy::Use::Kind::kStore) sampler_.count_read(bytes);
  const policy::ItemKey item{page_hash(file, page)};
  if (!sampler_.is_sampled(item, bytes)) return;
  const MutexLock lock(mutex_);
  sampler_.note({item, std::to_underlying(file), bytes, kind, level});
}

void Tenant::note_changed(FileId file) {
  const MutexLock lock(mutex_);
  sampler_.note_changed(std::to_underlying(file));
}

Result<> Tenant::await_turn() {
  constexpr std::chrono::milliseconds kStep{100};
  if (!has_cap_) return {};
  const SteadyTime began = steady_now();
  MutexLock lock(mutex_);
  const SteadyTime due = began + bucket_.take(began);
  lock.unlock();
  while (has_cap_ && steady_now() + kStep < due) {
    std::this_thread::sleep_for(kStep);
    // The origin is not stalling, so report no quiet time: only a fatal signal ends this wait.
    if (Requester::current().has_given_up({})) return fail(EINTR);
  }
  if (has_cap_) std::this_thread::sleep_until(due);
  return {};
}

void Tenant::set_cap(std::optional<std::uint32_t> per_second) {
  const MutexLock lock(mutex_);
  bucket_ = policy::TokenBucket(per_second);
  has_cap_ = per_second.has_value();
}

policy::Observation Tenant::observe(bool ends_epoch) {
  policy::Observation seen;
  for (Stripe& stripe : stripes_) {
    const MutexLock lock(stripe.mutex);
    seen.activity += stripe.activity;
    if (ends_epoch) stripe.activity = {};
  }
  const MutexLock lock(mutex_);
  seen.sample = ends_epoch ? sampler_.close_epoch() : sampler_.so_far();
  return seen;
}

config::LevelShares Tenant::level_shares(std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  return sampler_.level_shares(bytes);
}

void Tenant::resize(std::uint64_t cache_bytes) {
  const MutexLock lock(mutex_);
  sampler_.resize(cache_bytes);
}

void Tenant::set_most_recorded(std::size_t uses) {
  const MutexLock lock(mutex_);
  sampler_.set_most_recorded(uses);
}

void Tenant::set_time(policy::Time now) {
  const MutexLock lock(mutex_);
  sampler_.set_time(now);
}

void Tenant::renew_forecast(const config::CacheSettings& settings, double new_part) {
  MutexLock lock(mutex_);
  const policy::UseRecord& record = sampler_.record();
  const std::uint64_t changes = record.changes();
  const std::uint64_t horizon = record.horizon();
  if (horizon == forecast_horizon_ &&
      changes - forecast_changes_ <= policy::scale_bytes(record.size(), new_part)) {
    return;
  }
  const std::vector<policy::ScaledUse> uses = record.uses();
  lock.unlock();
  policy::Forecast made = policy::forecast_from(uses, horizon, settings);
  lock.lock();
  forecast_ = std::move(made);
  forecast_changes_ = changes;
  forecast_horizon_ = horizon;
}

policy::Forecast Tenant::forecast() {
  const MutexLock lock(mutex_);
  return forecast_;
}

std::uint64_t Tenant::age_of_forecast() {
  const MutexLock lock(mutex_);
  return sampler_.record().changes() - forecast_changes_;
}

Tenant& TenantTable::of(config::TenantKey key) {
  if (key == config::TenantKey{}) return *tenants_.front();
  if (const ReaderLock lock(mutex_); by_key_.contains(key)) return *by_key_.at(key);
  const MutexLock lock(mutex_);
  const auto [found, is_new] = by_key_.try_emplace(key, tenants_.front().get());
  if (is_new && size_ < kCapacity) {
    tenants_[size_] =
        std::make_unique<Tenant>(static_cast<TenantId>(size_.load()), key, cache_bytes_);
    found->second = tenants_[size_].get();
    ++size_;
  }
  return *found->second;
}

void TenantTable::resize(std::uint64_t cache_bytes) {
  const MutexLock lock(mutex_);
  cache_bytes_ = cache_bytes;
  for (std::size_t id = 0; id < size_; ++id) tenants_[id]->resize(cache_bytes);
}

}  // namespace nearfs::cache
