#include "cache/writeback/replay_queue.h"

#include "cache/writeback/dirty_table.h"
#include "policy/write_back/pace.h"

namespace nearfs::cache {

bool ReplaySchedule::is_stuck() const { return error && DestageSchedule::is_permanent(*error); }

// Its rank and its `retry_at` are changed only while it is in neither set.
void ReplayQueue::move_to(const PendingFileRef& file, State state) {
  ReplaySchedule& schedule = file->schedule;
  const auto rank = [&] { return Rank(!schedule.is_urged, schedule.since, file); };
  const auto awaits_retry = [&] {
    return schedule.state == State::kPaused || schedule.state == State::kFailed;
  };
  if (schedule.state == State::kQueued) line_.erase(rank());
  if (awaits_retry()) retries_.erase({schedule.retry_at, file});
  schedule.waits_for.reset();
  schedule.state = state;
  if (state == State::kQueued) line_.insert(rank());
  if (awaits_retry()) retries_.emplace(schedule.retry_at, file);
}

PendingFileRef ReplayQueue::front() {
  const SteadyTime now = clock_.steady();
  while (!retries_.empty() && retries_.begin()->first <= now)
    move_to(PendingFileRef(retries_.begin()->second), State::kQueued);
  return line_.empty() ? nullptr : std::get<PendingFileRef>(*line_.begin());
}

std::optional<SteadyTime> ReplayQueue::next_retry() const {
  return retries_.empty() ? std::nullopt : std::optional(retries_.begin()->first);
}

void ReplayQueue::consider(const PendingFileRef& file) {
  ReplaySchedule& schedule = file->schedule;
  if (schedule.state != State::kIdle || schedule.is_gone || !file->has_work()) return;
  schedule.since = clock_.steady();
  schedule.is_urged = !file->record->has_changes();  // only its stat is left
  move_to(file, State::kQueued);
}

void ReplayQueue::note_change(const PendingFileRef& file) {
  ReplaySchedule& schedule = file->schedule;
  ++schedule.revision;
  schedule.has_refused_edits = schedule.has_sent_interim_mode = false;
  forget_failure(file);
  if (schedule.state == State::kBusy) return;
  wake_waiters(file);
  if (schedule.state == State::kIdle) {
    consider(file);
  } else if (file->has_work()) {
    move_to(file, State::kQueued);
  } else {
    rest(file);
  }
}

void ReplayQueue::remove(const PendingFileRef& file) {
  file->schedule.is_gone = true;
  rest(file);
}

void ReplayQueue::urge(const PendingFileRef& file) {
  for (PendingFileRef next = file; next && !next->schedule.is_urged;
       next = next->schedule.waits_for) {
    const bool is_in_line = next->schedule.state == State::kQueued;
    if (is_in_line) move_to(next, State::kIdle);
    next->schedule.is_urged = true;
    if (is_in_line) move_to(next, State::kQueued);
  }
}

void ReplayQueue::retry_now(const PendingFileRef& file) {
  if (file->schedule.state == State::kFailed) move_to(file, State::kQueued);
}

PendingFileRef ReplayQueue::first_in_chain(PendingFileRef file) {
  while (file->schedule.waits_for) file = file->schedule.waits_for;
  return file;
}

void ReplayQueue::rest(const PendingFileRef& file) {
  move_to(file, State::kIdle);
  forget_failure(file);
  ReplaySchedule& schedule = file->schedule;
  schedule.is_urged = schedule.steps_aside = schedule.has_tried_attributes = false;
  schedule.precursors.reset();
  wake_waiters(file);
}

void ReplayQueue::block(const PendingFileRef& file, const PendingFileRef& blocker,
                        WaitReason reason) {
  file->schedule.reason = reason;
  if (first_in_chain(blocker) == file) {
    file->schedule.waits_for = blocker;
    return break_circle(file);
  }
  // Nothing would wake it.
  if (blocker->schedule.state == State::kIdle) return pause(file);
  move_to(file, State::kBlocked);
  file->schedule.waits_for = blocker;
  blocker->schedule.waiters.push_back(file);
  set_held_up(file, blocker->schedule.is_held_up);
  // A folder's mode and times can wait until its entries are due.
  if (file->schedule.is_urged || reason != WaitReason::kEntries) urge(blocker);
}

// Files wait for one another in a circle when, say, two have swapped names. A file that moves to a
// temporary name in its new folder has done all that another can be waiting for.
void ReplayQueue::break_circle(const PendingFileRef& file) {
  PendingFileRef chosen;
  PendingFileRef member = file;
  do {
    const ReplaySchedule& schedule = member->schedule;
    if (schedule.reason == WaitReason::kName && !schedule.steps_aside && !chosen) chosen = member;
    if (schedule.reason == WaitReason::kContents && !chosen) chosen = member;
    member = schedule.waits_for;
  } while (member != file);
  file->schedule.waits_for.reset();
  if (!chosen) return pause(file);
  if (chosen->schedule.reason == WaitReason::kName) {
    chosen->schedule.steps_aside = true;
  } else {
    chosen->schedule.precursors.emplace();
  }
  move_to(chosen, State::kQueued);
  urge(chosen);
}

void ReplayQueue::pause(const PendingFileRef& file) {
  constexpr std::chrono::milliseconds kPause{250};
  move_to(file, State::kIdle);
  file->schedule.retry_at = clock_.steady() + kPause;
  move_to(file, State::kPaused);
}

std::uint64_t ReplayQueue::begin_step(const PendingFileRef& file) {
  move_to(file, State::kBusy);
  return ++attempts_;
}

void ReplayQueue::end_step(const PendingFileRef& file, std::uint64_t attempt,
                           const Result<>& outcome) {
  // As long as the origin's client may go on showing an old state.
  constexpr std::chrono::seconds kLongestPutOff{30};
  ReplaySchedule& schedule = file->schedule;
  const SteadyTime now = clock_.steady();
  std::optional<SteadyTime>& since = schedule.too_early_since;
  since = failed_with(outcome, Abort::kTooEarly, EAGAIN) ? std::optional(since.value_or(now))
                                                         : std::nullopt;
  if (since && now - *since <= kLongestPutOff) return pause(file);
  if (outcome || failed_with(outcome, Abort::kStopped) || !file->has_work()) {
    forget_failure(file);
    return release(file);
  }
  const bool was_stuck = schedule.is_stuck();
  schedule.error = outcome.error();
  schedule.failed_attempt = attempt;
  schedule.retry_at = now + policy::retry_pause(++schedule.failures, schedule.is_stuck());
  failing_.insert(file);
  move_to(file, State::kFailed);
  set_held_up(file, schedule.is_stuck());
  // Some can do without what has been refused.
  if (schedule.is_stuck() && !was_stuck) wake_waiters(file);
}

void ReplayQueue::release(const PendingFileRef& file) {
  if (!file->has_work()) return rest(file);
  move_to(file, State::kQueued);
  wake_waiters(file);
}

void ReplayQueue::wake_waiters(const PendingFileRef& file) {
  for (const PendingFileRef& waiter : std::exchange(file->schedule.waiters, {})) {
    if (waiter->schedule.waits_for == file) move_to(waiter, State::kQueued);
  }
}

void ReplayQueue::set_held_up(const PendingFileRef& file, bool is_held_up) {
  for (std::vector<PendingFileRef> left{file}; !left.empty();) {
    const PendingFileRef next = std::move(left.back());
    left.pop_back();
    if (std::exchange(next->schedule.is_held_up, is_held_up) == is_held_up) continue;
    on_held_up_(*next);
    std::ranges::copy_if(
        next->schedule.waiters, std::back_inserter(left),
        [&](const PendingFileRef& one) { return one->schedule.waits_for == next; });
  }
}

void ReplayQueue::forget_failure(const PendingFileRef& file) {
  if (std::exchange(file->schedule.error, std::nullopt)) failing_.erase(file);
  file->schedule.failures = 0;
  if (file->schedule.is_held_up) set_held_up(file, false);
}

}  // namespace nearfs::cache
