#include "cache/origin/health.h"

#include <algorithm>
#include <ranges>

namespace nearfs::cache {
namespace {

// A probe that takes longer than this to fail makes the origin count as unresponsive. A soft mount
// takes seconds to fail, and every stat of a cached file would wait for that.
constexpr std::chrono::milliseconds kSlowFailure{250};
// So that a file that always hangs cannot take every thread.
constexpr int kMostStuckPerSubject = 4;
constexpr int kTimeoutsPerStall = 3;

constexpr std::chrono::milliseconds kOfflineProbePeriod{500};
// A probe can be lost for good while later ones would be answered.
constexpr int kMostProbesPerMount = 4;

}  // namespace

std::optional<Error> OriginHealth::outage() const {
  const MutexLock lock(mutex_);
  if (!outage_ && is_stalled()) return Errno{ETIMEDOUT};
  return outage_;
}

bool OriginHealth::is_unresponsive() const {
  const MutexLock lock(mutex_);
  return unresponsive_ || is_stalled();
}

std::optional<Error> OriginHealth::reason_to_fail_fast(const std::string& subject,
                                                       Duration timeout) const {
  const MutexLock lock(mutex_);
  if (unresponsive_) return outage_;
  if (is_stalled()) return Errno{ETIMEDOUT};
  int count = 0;
  for (const StuckCall& call : std::views::values(stuck_)) {
    if (!call.timed_out || call.subject != subject) continue;
    if (++count == kMostStuckPerSubject || steady_now() - call.since < timeout)
      return Errno{ETIMEDOUT};
  }
  return std::nullopt;
}

bool OriginHealth::has_stuck_call() const {
  const MutexLock lock(mutex_);
  return !stuck_.empty();
}

bool OriginHealth::has_stuck_change() const {
  const MutexLock lock(mutex_);
  return std::ranges::any_of(std::views::values(stuck_), &StuckCall::changes);
}

bool OriginHealth::awaits_returns() const {
  const MutexLock lock(mutex_);
  return !stuck_.empty() || !written_off_.empty();
}

SteadyTime OriginHealth::answered_at() const {
  const MutexLock lock(mutex_);
  return answered_at_;
}

WallTime OriginHealth::late_return_at() const {
  const MutexLock lock(mutex_);
  return late_return_at_;
}

void OriginHealth::note_probe(const Result<>& outcome, Duration took) {
  if (!outcome && is_out_of_descriptors(outcome.error())) return;
  const MutexLock lock(mutex_);
  outage_ = outcome ? std::nullopt : std::optional(outcome.error());
  unresponsive_ = !outcome && took > kSlowFailure;
  if (outcome) answered_at_ = steady_now();
}

void OriginHealth::note_silence() {
  const MutexLock lock(mutex_);
  outage_ = Errno{ETIMEDOUT};
  unresponsive_ = true;
}

OriginHealth::StuckId OriginHealth::note_stuck(StuckCall call, Duration timeout) {
  const MutexLock lock(mutex_);
  const auto is_hung_lookup = [](const StuckCall& one) {
    return one.timed_out && one.asks_metadata;
  };
  if (is_hung_lookup(call) && std::ranges::any_of(stuck_, [&](const auto& other) {
        return is_hung_lookup(other.second) && other.second.subject != call.subject;
      })) {
    stalled_until_ = steady_now() + (kTimeoutsPerStall * timeout);
  }
  return stuck_.emplace(StuckId{++last_stuck_}, std::move(call)).first->first;
}

void OriginHealth::note_returned(StuckId id, bool has_run) {
  const MutexLock lock(mutex_);
  auto returned = stuck_.contains(id) ? stuck_.extract(id) : written_off_.extract(id);
  if (!has_run) return;
  late_return_at_ = kSystemClock.wall();  // a stuck call can outlive the cache's own Clock
  stalled_until_ = {};
  has_late_change_ = has_late_change_ || returned.mapped().changes;
}

std::size_t OriginHealth::write_off_before(std::uint64_t generation) {
  const MutexLock lock(mutex_);
  for (auto call = stuck_.begin(); call != stuck_.end();) {
    const auto current = call++;
    if (current->second.generation >= generation) continue;
    written_off_.insert(stuck_.extract(current));
    stalled_until_ = {};
  }
  return written_off_.size();
}

bool OriginHealth::take_late_change() {
  const MutexLock lock(mutex_);
  return std::exchange(has_late_change_, false);
}

void Prober::tick(Duration timeout) {
  std::erase_if(unanswered_, [](const Probe& probe) { return probe.call.wait_for({}); });
  const SteadyTime now = steady_now();
  const SteadyTime answered_at = health_->answered_at();
  if (!health_->outage() && std::ranges::any_of(unanswered_, [&](const Probe& probe) {
        return probe.sent_at > answered_at && now - probe.sent_at > timeout;
      })) {
    health_->note_silence();
  }

  const bool is_due = health_->outage() && now - considered_at_ >= kOfflineProbePeriod;
  if (!is_requested_.exchange(false) && !is_due) return;
  considered_at_ = now;
  const int mount = origin_->root().present_mount();
  if (!may_send(timeout, mount)) return;
  const auto probe = [origin = origin_, health = health_] {
    const SteadyTime began = steady_now();
    const Result<> outcome = origin->probe();
    // Ignore a failure if another probe has succeeded meanwhile: it is about an old connection.
    if (outcome || health->answered_at() < began) health->note_probe(outcome, steady_now() - began);
  };
  unanswered_.push_back({.call = AbandonableCall(calls_, probe), .sent_at = now, .mount = mount});
}

bool Prober::may_send(Duration timeout, int mount) const {
  int count = 0;
  SteadyTime latest;
  for (const Probe& probe : unanswered_) {
    if (probe.mount != mount) continue;
    ++count;
    latest = probe.sent_at;
  }
  if (count == 0) return true;
  return count < kMostProbesPerMount &&
         (health_->answered_at() > latest || steady_now() - latest > timeout * (1 << (2 * count)));
}

}  // namespace nearfs::cache
