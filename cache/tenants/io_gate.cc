#include "cache/tenants/io_gate.h"

namespace nearfs::cache {
namespace {

// Two lanes compete if they come within this time of one another.
constexpr std::chrono::milliseconds kCompetition{300};
// The transfers in flight may be hung, and must not take all others with them.
constexpr std::chrono::milliseconds kLongestStandstill{500};
// What a request costs beside its bytes.
constexpr std::uint64_t kRequestBytes = 16 * config::kKiB;

}  // namespace

IoGate::Turn::Turn(IoGate& gate, Tenant& tenant, policy::Level level, std::uint64_t bytes)
    : gate_(gate), bytes_(bytes) {
  const policy::Lane lane{tenant.id, level};
  std::unique_lock lock(gate.mutex_);
  began_ = gate.now_();
  if (std::exchange(gate.latest_lane_, lane) != lane && began_ - gate.latest_at_ < kCompetition)
    gate.contended_until_ = began_ + kCompetition;
  gate.latest_at_ = began_;
  is_contended_ = began_ < gate.contended_until_ || !gate.waiters_.empty();
  if (gate.waiters_.empty() && gate.has_room()) {
    ++gate.in_flight_;
    gate.moved_at_ = began_;
    return;
  }

  Waiter waiter{.bytes = bytes};
  gate.queue_.set_shares(tenant.id, tenant.shares);
  gate.queue_.set_level_shares(gate.tenants_.level_shares());
  gate.queue_.push(lane);
  gate.waiters_[lane].push_back(&waiter);
  while (!waiter.turn.wait_for(lock, kLongestStandstill / 4, [&] { return waiter.may_go; })) {
    if (gate.now_() - gate.moved_at_ < kLongestStandstill) continue;
    while (!gate.waiters_.empty()) gate.let_go(gate.queue_.next().value());
  }
  began_ = gate.now_();
}

IoGate::Turn::~Turn() {
  const std::scoped_lock lock(gate_.mutex_);
  const SteadyTime now = gate_.now_();
  if (is_contended_) gate_.window_.note_write(bytes_, now - began_, gate_.in_flight_);
  --gate_.in_flight_;
  gate_.moved_at_ = now;
  if (gate_.waiters_.size() > 1) gate_.contended_until_ = now + kCompetition;
  while (!gate_.waiters_.empty() && gate_.has_room()) gate_.let_go(gate_.queue_.next().value());
}

std::size_t IoGate::waiting(policy::Lane lane) {
  const std::scoped_lock lock(mutex_);
  const auto found = waiters_.find(lane);
  return found == waiters_.end() ? 0 : found->second.size();
}

void IoGate::set_clock(std::function<SteadyTime()> clock) {
  const std::scoped_lock lock(mutex_);
  now_ = std::move(clock);
}

bool IoGate::has_room() const {
  // A device that keeps up with the largest window is not what anyone is waiting for.
  return in_flight_ < window_.size() || window_.size() == policy::DestageWindow::kLargest ||
         now_() >= contended_until_;
}

void IoGate::let_go(policy::Lane lane) {
  std::deque<Waiter*>& waiting = waiters_.at(lane);
  Waiter& waiter = *waiting.front();
  waiting.pop_front();
  if (waiting.empty()) waiters_.erase(lane);
  queue_.pop(lane, waiter.bytes + kRequestBytes);
  ++in_flight_;
  moved_at_ = now_();
  waiter.may_go = true;
  waiter.turn.notify_one();
}

}  // namespace nearfs::cache
