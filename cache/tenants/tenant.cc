#include "cache/tenants/tenant.h"

#include <xxhash.h>

#include <thread>

#include "cache/base/clock.h"
#include "cache/origin/requester.h"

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

void Tenant::note_use(const PageUse& use) {
  if (use.kind != policy::Use::Kind::kStore) sampler_.count_read(use.bytes);
  const policy::ItemKey item{page_hash(use.file, use.page)};
  if (!sampler_.is_sampled(item, use.bytes)) return;
  const std::scoped_lock lock(mutex_);
  sampler_.note({item, std::to_underlying(use.file), use.bytes, use.kind, use.level});
}

void Tenant::note_changed(FileId file) {
  const std::scoped_lock lock(mutex_);
  sampler_.note_changed(std::to_underlying(file));
}

Result<> Tenant::await_turn() {
  constexpr std::chrono::milliseconds kStep{100};
  if (!has_cap_) return {};
  const SteadyTime began = steady_now();
  std::unique_lock lock(mutex_);
  const SteadyTime due = began + bucket_.take(began);
  lock.unlock();
  const Requester* const requester = Requester::current();
  while (has_cap_ && steady_now() + kStep < due) {
    std::this_thread::sleep_for(kStep);
    // Nothing is wrong with the origin, so only a fatal signal counts.
    if (requester != nullptr && requester->has_given_up({})) return fail(EINTR);
  }
  if (has_cap_) std::this_thread::sleep_until(due);
  return {};
}

void Tenant::set_cap(std::optional<std::uint32_t> per_second) {
  const std::scoped_lock lock(mutex_);
  bucket_ = policy::TokenBucket(per_second);
  has_cap_ = per_second.has_value();
}

policy::Observation Tenant::observe(bool ends_epoch) {
  policy::Observation seen;
  for (Stripe& stripe : stripes_) {
    const std::scoped_lock lock(stripe.mutex);
    seen.activity += stripe.activity;
    if (ends_epoch) stripe.activity = {};
  }
  const std::scoped_lock lock(mutex_);
  seen.sample = ends_epoch ? sampler_.close_epoch() : sampler_.so_far();
  return seen;
}

config::LevelShares Tenant::level_shares(std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  return sampler_.level_shares(bytes);
}

void Tenant::resize(std::uint64_t cache_bytes) {
  const std::scoped_lock lock(mutex_);
  sampler_.resize(cache_bytes);
}

}  // namespace nearfs::cache
