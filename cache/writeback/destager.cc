#include "cache/writeback/destager.h"

#include <thread>

#include "cache/base/attributes.h"
#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

// Between two syncs of the origin, unless room is short.
constexpr std::uint64_t kLargestPass = 64 * config::kMiB;

bool has_delivered(const DestageSchedule& schedule, Journal::Mark mark) {
  return schedule.is_over || (schedule.delivered && schedule.delivered->changes >= mark.changes &&
                              schedule.delivered->before >= mark.before);
}

}  // namespace

void Destager::stop() {
  stop_.request_stop();
  launcher_.stop();
  running_.stop();
}

TimedTask::Again Destager::launch_due() {
  // Pins and reloads change the pace without a word to us.
  constexpr Duration kLongestSleep = std::chrono::seconds(1);
  const policy::Pace pace = policy::pace_at(space_.figures(partition_).fullness);
  pace_ = pace;
  written_only_.set_room_is_short(pace >= policy::Pace::kBrisk);

  const bool is_online = origin_.online();
  const SteadyTime now = clock_.steady();
  const Duration due_after = policy::due_after(delay_);
  const std::size_t window = stats_.window();
  TimedTask::Again again;
  const auto look_again_in = [&](Duration time) {
    again = std::min(again.value_or(kLongestSleep), time);
  };
  table_.for_each_in_order([&](const DirtyRef& file, DestageSchedule& schedule) {
    if (file->stays_local || file->is_withheld) return true;
    const bool is_awaited = schedule.waiters > 0;
    const Duration left = is_awaited ? Duration() : due_after - (now - schedule.dirty_since);
    const bool is_due = left <= Duration();
    // Nothing wakes us when the origin comes back, or when running passes widen the window.
    look_again_in(is_online && stats_.in_flight == 0 ? kLongestSleep : kPeriod);
    if (!is_due) look_again_in(left);
    if (stats_.in_flight >= (is_due ? window : policy::early_destages(pace, window)) ||
        (!is_online && !is_awaited) || stop_.stop_requested()) {
      return false;
    }
    if (now < schedule.retry_at) look_again_in(schedule.retry_at - now);
    if (schedule.is_busy || now < schedule.retry_at) return true;

    schedule.is_busy = true;
    ++stats_.in_flight;

    running_.submit([this, file, attempt = ++schedule.attempts_begun, is_awaited](const auto&) {
      run(file, attempt, is_awaited);
      --stats_.in_flight;
      wake();
    });
    return true;
  });
  return again;
}

// An object store takes a file once, from start to end, and would refuse the rest.
bool Destager::waits_for_close(const Inode& inode) {
  return paths_.traits_of(inode).writes_whole_files && pace_ != policy::Pace::kFull &&
         inode.opens().writers > 0;
}

// The origin's file gets the mtime of the last write. While another host's write could still give
// it the same one, what is cached of it would have to be fetched once more.
bool Destager::waits_for_tick(const DirtyFile& file) {
  const Traits& traits = paths_.traits_of(*file.inode);
  if (traits.has_ctime || pace_ == policy::Pace::kFull) return false;
  const FileTime second{.seconds = file.journal->summary().shape.modified.seconds};
  const Duration left = time_left_in_tick({.modified = second}, traits, clock_.wall());
  // A time that lies further ahead was set by hand.
  return file.inode->opens().writers == 0 && left.count() > 0 && left < 2 * traits.coarse_tick;
}

void Destager::take_over(const DirtyRef& file, std::optional<DestageTarget> target) {
  const bool runs_now = target && !file->is_withheld;
  std::uint64_t attempt = 0;
  table_.reschedule(file, [&](DestageSchedule& schedule) {
    schedule.is_busy = runs_now;
    if (runs_now) attempt = ++schedule.attempts_begun;
  });
  if (runs_now) run(file, attempt, false, std::move(target));
  if (file->inode->is_dirty()) wake();
}

void Destager::run(const DirtyRef& file, std::uint64_t attempt, bool is_awaited,
                   std::optional<DestageTarget> target) {
  const SteadyTime began = clock_.steady();
  if ((!is_awaited && waits_for_close(*file->inode)) || waits_for_tick(*file)) {
    target.reset();
    table_.reschedule(file, [&](DestageSchedule& schedule) {
      schedule.is_busy = false;
      schedule.retry_at = began + (4 * kPeriod);
    });
    return;
  }
  const std::uint64_t bytes = pace_ == policy::Pace::kFull ? 1 : kLargestPass;
  const Result<PassResult> done =
      passes_.run(file, {.bytes = bytes, .is_awaited = is_awaited, .stop = stop_.get_token()},
                  std::move(target));
  if (!puts_off(file, done) && !done && !failed_with(done, Abort::kStopped, Abort::kJournalClosed))
    note_failure(file, attempt, done.error());
  table_.reschedule(file, [&](DestageSchedule& schedule) {
    schedule.is_busy = false;
    if (!done) return;
    schedule.failures = 0;
    schedule.error.reset();
    if (done->has_size_and_times) schedule.delivered = done->mark;
    if (done->is_everything) schedule.dirty_since = began;
  });
  table_.note_change(*file);
}

// Schedules another try after a pass that came too early, and returns whether it did. That is no
// failure, so a flush goes on waiting: the origin's client may show an old state until its cache
// expires. Call it after every pass, since any other outcome restarts the count of time.
bool Destager::puts_off(const DirtyRef& file, const Result<PassResult>& done) {
  constexpr std::chrono::seconds kLongestPutOff{30};
  constexpr std::chrono::milliseconds kPause{500};
  const SteadyTime now = clock_.steady();
  bool is_put_off = false;
  table_.reschedule(file, [&](DestageSchedule& schedule) {
    std::optional<SteadyTime>& since = schedule.too_early_since;
    since = failed_with(done, Abort::kTooEarly, EAGAIN) ? std::optional(since.value_or(now))
                                                        : std::nullopt;
    is_put_off = since && now - *since <= kLongestPutOff;
    if (is_put_off) schedule.retry_at = now + kPause;
  });
  return is_put_off;
}

void Destager::note_failure(const DirtyRef& file, std::uint64_t attempt, Error error) {
  // One that was deleted during the pass has nowhere to go.
  if (const std::vector<std::string> paths = file->journal->header().paths; !paths.empty()) {
    failure_warning_.log("cannot destage " + printable(paths[0]) +
                         ", and tries again: " + destage_failure_in_words(error));
  }
  table_.reschedule(file, [&](DestageSchedule& schedule) {
    schedule.error = error;
    schedule.last_failed_attempt = attempt;
    ++schedule.failures;
    // Someone who began to wait during this attempt is owed one of their own, at once.
    if (schedule.waiters > 0 && schedule.owed_after >= attempt) return;
    schedule.retry_at =
        clock_.steady() + policy::retry_pause(schedule.failures, schedule.is_stuck());
  });
}

Result<> Destager::drain(const Inode& inode) {
  const DirtyRef file = inode.dirty_file();
  return file ? drain({file}) : Result<>();
}

Result<> Destager::drain(const std::vector<DirtyRef>& files) {
  if (files.empty()) return {};
  const SteadyTime began = steady_now();
  const Result<> drained =
      await(files, [&] { return !Requester::current().has_given_up(steady_now() - began); });
  return failed_with(drained, Abort::kStopped) ? fail(EINTR) : drained;
}

Result<> Destager::drain_all(const std::function<bool()>& goes_on) {
  std::vector<DirtyRef> files = table_.all_but_new();
  // One that has been deleted has nowhere to go.
  std::erase_if(files, [](const DirtyRef& file) { return !file->inode->first_link(); });
  return await(files, goes_on);
}

Result<> Destager::await(const std::vector<DirtyRef>& files, const std::function<bool()>& goes_on) {
  struct Awaited {
    DirtyRef file;
    Journal::Mark mark;
    std::uint64_t after_attempt = 0;
  };
  std::vector<Awaited> left;
  for (const DirtyRef& file : files) {
    if (!file->stays_local && !file->is_withheld) left.push_back({file, file->journal->mark()});
  }
  for (Awaited& one : left) {
    table_.reschedule(one.file, [&](DestageSchedule& schedule) {
      ++schedule.waiters;
      schedule.retry_at = {};
      schedule.owed_after = one.after_attempt = schedule.attempts_begun;
    });
  }
  wake();

  Result<> outcome;
  bool is_cancelled = false;
  const auto is_settled = [&](const Awaited& one) {
    const DestageSchedule schedule = table_.schedule_of(*one.file);
    if (!has_delivered(schedule, one.mark) && !one.file->is_withheld && !is_cancelled) {
      if (schedule.last_failed_attempt <= one.after_attempt) return false;
      outcome = fail(schedule.error.value_or(Errno{EIO}).to_errno());
    }
    table_.reschedule(one.file, [](DestageSchedule& awaited) { --awaited.waiters; });
    return true;
  };
  std::uint64_t seen = 0;
  for (SteadyTime ask_at = steady_now() + (2 * kPeriod);;) {
    std::erase_if(left, is_settled);
    if (left.empty()) return is_cancelled ? fail(Abort::kStopped) : outcome;
    // With many files, looking at all after each would take longer than destaging them.
    if (left.size() > policy::DestageWindow::kLargest) std::this_thread::sleep_until(ask_at);
    seen = table_.await_rescheduling(seen, ask_at - steady_now());
    if (steady_now() < ask_at) continue;
    is_cancelled = stop_.stop_requested() || (goes_on && !goes_on());
    ask_at = steady_now() + (2 * kPeriod);
  }
}

bool Destager::is_destaging(const Inode& inode) {
  const DirtyRef file = inode.dirty_file();
  return file && table_.schedule_of(*file).is_busy && !file->stays_local;
}

Result<> Destager::lasting_error(const DirtyFile& file) {
  const DestageSchedule schedule = table_.schedule_of(file);
  return schedule.is_stuck() && !schedule.is_over ? fail(schedule.error->to_errno()) : Result<>();
}

void Destager::describe(WriteBackStatus& status) {
  const WriteSpace::Figures figures = space_.figures(partition_);
  status.write_space_bytes = figures.space;
  status.limit_bytes = figures.limit;
  status.waiting_writers = figures.waiting;
  status.pace = name_of(policy::pace_at(figures.fullness));
  stats_.describe(status);

  std::vector<std::pair<DirtyRef, DestageSchedule>> failing;
  table_.for_each_in_order([&](const DirtyRef& file, const DestageSchedule& schedule) {
    if (schedule.error && ++status.failing_files <= kMostReported)
      failing.emplace_back(file, schedule);
    return true;
  });
  for (const auto& [file, schedule] : failing) {
    status.problems.push_back({.path = paths_.shown(*file->inode).value_or(""),
                               .cause = destage_failure_in_words(*schedule.error),
                               .dirty_bytes = file->journal->summary().dirty_bytes,
                               .attempts = schedule.failures,
                               .is_permanent = schedule.is_stuck(),
                               .remedy = remedy_for(*schedule.error)});
  }
}

}  // namespace nearfs::cache
