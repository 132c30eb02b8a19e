#include "cache/content/space_ledger.h"

#include <numeric>
#include <thread>

#include "cache/base/clock.h"
#include "cache/base/disk.h"

namespace nearfs::cache {

std::uint64_t pin_cost(std::uint64_t size) {
  const std::uint64_t bytes = std::max(kDiskBlock, round_up(size, kDiskBlock));
  return bytes + extent_allowance(bytes, false);
}

std::uint64_t added_pin_cost(std::optional<std::uint64_t> pinned, std::uint64_t size) {
  const std::uint64_t promised = pinned ? pin_cost(*pinned) : 0;
  return std::max(pin_cost(size), promised) - promised;
}

SpaceLedger::Reservation::~Reservation() {
  if (bytes_ == 0) return;
  const MutexLock lock(space_.mutex_);
  space_.reserved_ -= bytes_;
}

std::optional<SpaceLedger::Reservation> SpaceLedger::reserve(
    std::uint64_t bytes, policy::Priority priority, std::optional<policy::TenantId> tenant) {
  opened_.wait();
  if (bytes > 0) request_tidy();
  if (try_reserve(bytes)) return Reservation(*this, bytes);
  if (bytes > room().total) return std::nullopt;
  const MutexLock reclaiming(reclaim_mutex_);
  while (!try_reserve(bytes)) {
    if (!reclaim_({bytes, priority, tenant})) return std::nullopt;
  }
  return Reservation(*this, bytes);
}

void SpaceLedger::exclusively(const std::function<void()>& task) {
  const MutexLock reclaiming(reclaim_mutex_);
  task();
}

bool SpaceLedger::try_reserve(std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  if (total_used() + reserved_ + bytes > data_limit()) return false;
  reserved_ += bytes;
  return true;
}

std::uint64_t SpaceLedger::total_used() const {
  return std::reduce(used_.begin(), used_.end(), dirty_);
}

std::uint64_t SpaceLedger::data_limit() const {
  const std::uint64_t capacity = capacity_;
  return std::min(capacity - std::min(capacity, overhead_), disk_limit_.value_or(capacity));
}

PinRoom SpaceLedger::pin_room() const {
  const std::uint64_t capacity = capacity_;
  const std::uint64_t room = capacity - std::min(capacity, overhead_);
  return {.pinned_sizes = pinned_sizes_,
          .pinned = pinned_,
          .pinnable = lasting_limit() - std::min(lasting_limit(), local_),
          .is_overdrawn = pinned_ > room - (room / 32)};
}

bool SpaceLedger::repin(std::optional<std::uint64_t> old_size,
                        std::optional<std::uint64_t> new_size) {
  const std::uint64_t old_bytes = old_size ? pin_cost(*old_size) : 0;
  const std::uint64_t new_bytes = new_size ? pin_cost(*new_size) : 0;
  opened_.wait();
  const MutexLock lock(mutex_);
  if (new_bytes > old_bytes && new_bytes - old_bytes > pin_room().free()) return false;
  pinned_ = pinned_ - std::min(pinned_, old_bytes) + new_bytes;
  pinned_sizes_ =
      pinned_sizes_ - std::min(pinned_sizes_, old_size.value_or(0)) + new_size.value_or(0);
  return true;
}

PinRoom SpaceLedger::pins() {
  const MutexLock lock(mutex_);
  return pin_room();
}

void SpaceLedger::open(const LevelBytes& used, const PinRoom& pins) {
  const MutexLock lock(mutex_);
  used_ = used;
  pinned_ = pins.pinned;
  pinned_sizes_ = pins.pinned_sizes;
  opened_.count_down();
}

void SpaceLedger::start_afresh() {
  const MutexLock lock(mutex_);
  used_ = {};
  pinned_ = pinned_sizes_ = 0;
}

void SpaceLedger::replace(Level level, std::uint64_t old_bytes, std::uint64_t new_bytes) {
  opened_.wait();
  const MutexLock lock(mutex_);
  std::uint64_t& used = used_.at(std::to_underlying(level));
  used = used - std::min(used, old_bytes) + new_bytes;
  if (new_bytes != old_bytes) request_tidy();
}

bool SpaceLedger::opens_within(std::chrono::nanoseconds timeout) const {
  for (const SteadyTime until = steady_now() + timeout; !opened_.try_wait();) {
    if (steady_now() > until) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

void SpaceLedger::replace_dirty(std::uint64_t old_bytes, std::uint64_t new_bytes,
                                std::uint64_t local_bytes) {
  const MutexLock lock(mutex_);
  dirty_ += new_bytes - old_bytes;
  local_ = local_bytes;
  if (new_bytes != old_bytes) request_tidy();
}

std::uint64_t SpaceLedger::dirty_bytes() {
  const MutexLock lock(mutex_);
  return dirty_;
}

std::uint64_t SpaceLedger::room_beside_pins() {
  const MutexLock lock(mutex_);
  return lasting_limit() - std::min(lasting_limit(), pinned_);
}

void SpaceLedger::set_overhead(std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  overhead_ = bytes;
}

void SpaceLedger::set_disk_headroom(std::int64_t bytes) {
  const MutexLock lock(mutex_);
  disk_limit_ = static_cast<std::uint64_t>(
      std::max<std::int64_t>(0, static_cast<std::int64_t>(total_used()) + bytes));
}

std::uint64_t SpaceLedger::used(Level level) {
  const MutexLock lock(mutex_);
  return used_.at(std::to_underlying(level));
}

policy::Room SpaceLedger::room() {
  const MutexLock lock(mutex_);
  const std::uint64_t total = data_limit();
  // Until the levels have been counted, none of it is known to be idle.
  return {.total = total, .idle = opened_.try_wait() ? total - std::min(total, total_used()) : 0};
}

}  // namespace nearfs::cache
