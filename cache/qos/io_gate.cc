#include "cache/qos/io_gate.h"

namespace nearfs::cache {
namespace {

// Two lanes contend if their transfers begin within this time of one another.
constexpr std::chrono::milliseconds kContentionWindow{300};
// After this long without progress all waiters are dispatched, since those in flight may be hung.
constexpr std::chrono::milliseconds kLongestStall{500};
// The fixed cost of a request, which is charged on top of its bytes.
constexpr std::uint64_t kRequestBytes = 16 * config::kKiB;

}  // namespace

IoGate::Turn::Turn(IoGate& gate, Tenant& tenant, policy::Level level, std::uint64_t bytes)
    : gate_(gate), bytes_(bytes) {
  const policy::Lane lane{tenant.id, level};
  MutexLock lock(gate.mutex_);
  began_ = gate.clock_.steady();
  if (std::exchange(gate.latest_lane_, lane) != lane &&
      began_ - gate.latest_at_ < kContentionWindow)
    gate.contended_until_ = began_ + kContentionWindow;
  gate.latest_at_ = began_;
  is_contended_ = began_ < gate.contended_until_ || !gate.waiters_.empty();
  if (gate.waiters_.empty() && gate.has_room()) {
    ++gate.in_flight_;
    gate.progress_at_ = began_;
    return;
  }

  Waiter waiter{.bytes = bytes};
  gate.queue_.set_shares(tenant.id, tenant.shares);
  gate.queue_.set_level_shares(gate.tenants_.level_shares());
  gate.queue_.push(lane);
  gate.waiters_[lane].push_back(&waiter);
  while (!waiter.turn.wait_for(lock, kLongestStall / 4, [&] { return waiter.is_dispatched; })) {
    if (gate.clock_.steady() - gate.progress_at_ < kLongestStall) continue;
    while (!gate.waiters_.empty()) gate.dispatch(gate.queue_.next().value());
  }
  began_ = gate.clock_.steady();
}

IoGate::Turn::~Turn() {
  const MutexLock lock(gate_.mutex_);
  const SteadyTime now = gate_.clock_.steady();
  if (is_contended_) gate_.window_.note_write(bytes_, now - began_, gate_.in_flight_);
  --gate_.in_flight_;
  gate_.progress_at_ = now;
  if (gate_.waiters_.size() > 1) gate_.contended_until_ = now + kContentionWindow;
  while (!gate_.waiters_.empty() && gate_.has_room()) gate_.dispatch(gate_.queue_.next().value());
}

std::size_t IoGate::waiting(policy::Lane lane) {
  const MutexLock lock(mutex_);
  const auto found = waiters_.find(lane);
  return found == waiters_.end() ? 0 : found->second.size();
}

bool IoGate::has_room() const {
  // A device that keeps up with the largest window is no bottleneck, and needs no limit.
  return in_flight_ < window_.size() || window_.size() == policy::DestageWindow::kLargest ||
         clock_.steady() >= contended_until_;
}

void IoGate::dispatch(policy::Lane lane) {
  std::deque<Waiter*>& waiting = waiters_.at(lane);
  Waiter& waiter = *waiting.front();
  waiting.pop_front();
  if (waiting.empty()) waiters_.erase(lane);
  queue_.pop(lane, waiter.bytes + kRequestBytes);
  ++in_flight_;
  progress_at_ = clock_.steady();
  waiter.is_dispatched = true;
  waiter.turn.notify_one();
}

}  // namespace nearfs::cache
