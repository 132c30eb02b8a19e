#include "cache/origin/health.h"

#include <algorithm>
#include <ranges>

namespace nearfs::cache {
namespace {

// A soft mount takes seconds to fail, and every stat of a cached file would wait for that.
constexpr std::chrono::milliseconds kSlowFailure{250};
// So that a file that always hangs cannot take every thread.
constexpr int kMostStuckPerSubject = 4;
constexpr int kTimeoutsPerStall = 3;

}  // namespace

std::optional<Errno> Health::outage() const {
  const std::scoped_lock lock(mutex_);
  return outage_ || !is_stalled() ? outage_ : Errno{ETIMEDOUT};
}

bool Health::is_unresponsive() const {
  const std::scoped_lock lock(mutex_);
  return unresponsive_ || is_stalled();
}

std::optional<Errno> Health::obstacle(const std::string& subject, Timeout timeout) const {
  const std::scoped_lock lock(mutex_);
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

bool Health::has_stuck_call() const {
  const std::scoped_lock lock(mutex_);
  return !stuck_.empty();
}

bool Health::has_stuck_change() const {
  const std::scoped_lock lock(mutex_);
  return std::ranges::any_of(std::views::values(stuck_), &StuckCall::changes);
}

SteadyTime Health::answered_at() const {
  const std::scoped_lock lock(mutex_);
  return answered_at_;
}

WallTime Health::late_return_at() const {
  const std::scoped_lock lock(mutex_);
  return late_return_at_;
}

void Health::note_probe(const Result<>& outcome, std::chrono::nanoseconds took) {
  if (!outcome && is_own_shortage(outcome.error())) return;
  const std::scoped_lock lock(mutex_);
  outage_ = outcome ? std::nullopt : std::optional(outcome.error());
  unresponsive_ = !outcome && took > kSlowFailure;
  if (outcome) answered_at_ = steady_now();
}

void Health::note_silence() {
  const std::scoped_lock lock(mutex_);
  outage_ = Errno{ETIMEDOUT};
  unresponsive_ = true;
}

Health::StuckId Health::note_stuck(StuckCall call, Timeout timeout) {
  const std::scoped_lock lock(mutex_);
  const auto is_hung_question = [](const StuckCall& one) {
    return one.timed_out && one.asks_metadata;
  };
  if (is_hung_question(call) && std::ranges::any_of(stuck_, [&](const auto& other) {
        return is_hung_question(other.second) && other.second.subject != call.subject;
      })) {
    stalled_until_ = steady_now() + (kTimeoutsPerStall * timeout);
  }
  return stuck_.emplace(StuckId{++last_stuck_}, std::move(call)).first->first;
}

void Health::note_returned(StuckId id, bool has_run) {
  const std::scoped_lock lock(mutex_);
  auto returned = stuck_.contains(id) ? stuck_.extract(id) : written_off_.extract(id);
  if (!has_run) return;
  late_return_at_ = wall_now();
  stalled_until_ = {};
  has_late_change_ = has_late_change_ || returned.mapped().changes;
}

std::size_t Health::write_off_before(std::uint64_t generation) {
  const std::scoped_lock lock(mutex_);
  for (auto call = stuck_.begin(); call != stuck_.end();) {
    const auto current = call++;
    if (current->second.generation >= generation) continue;
    written_off_.insert(stuck_.extract(current));
    stalled_until_ = {};
  }
  return written_off_.size();
}

bool Health::take_late_change() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(has_late_change_, false);
}

}  // namespace nearfs::cache
