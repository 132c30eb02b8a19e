#include "cache/write_back/destager.h"

#include "cache/base/printable.h"
#include "cache/file_system.h"
#include "cache/metadata/tick.h"

namespace nearfs::cache {
namespace {

using Schedule = DirtyFile::Schedule;

constexpr std::chrono::milliseconds kDestagerPeriod{50};
// Between two syncs of the origin, unless room is short.
constexpr std::uint64_t kLargestRound = 64 * config::kMiB;

bool has_delivered(const Schedule& schedule, Journal::Mark mark) {
  return schedule.is_over || (schedule.delivered && schedule.delivered->changes >= mark.changes &&
                              schedule.delivered->before >= mark.before);
}

Errno for_programs(Errno error) { return error == Errno{EBADMSG} ? Errno{EIO} : error; }

}  // namespace

std::string Destager::words_for(Errno error) {
  if (error != Errno{EBADMSG}) return cache::describe(error);
  return "its dirty data is damaged; 'nearfs recover' copies out what is left";
}

void Destager::start() {
  pool_.emplace(policy::DestageWindow::kLargest);
  const std::scoped_lock lock(mutex_);
  ticker_.emplace(kDestagerPeriod, [this](const std::stop_token&) { tick(); });
}

void Destager::stop() {
  {
    const std::scoped_lock locks(table_.mutex_);
    const std::scoped_lock lock(mutex_);
    stop_.request_stop();
  }
  ticker_.reset();
  pool_.reset();
}

void Destager::wake() {
  const std::scoped_lock lock(mutex_);
  if (!stop_.stop_requested() && ticker_) ticker_->wake();
}

void Destager::tick() {
  const policy::Pace pace = policy::pace_at(space_.figures(fs_.inodes.partition()).fullness);
  pace_ = pace;
  if (pace >= policy::Pace::kBrisk) drop_written_only();
  launch_due(pace);
}

void Destager::launch_due(policy::Pace pace) {
  const bool is_online = fs_.origin.online();
  const SteadyTime now = steady_now();
  const config::Duration due_after = policy::due_after(delay_);
  const std::scoped_lock lock(table_.mutex_);
  std::unique_lock own(mutex_);
  const std::size_t window = window_.size();
  own.unlock();
  for (const auto& [rank, file] : table_.files_) {
    Schedule& schedule = file->schedule;
    const bool is_awaited = schedule.awaited > 0;
    const bool is_due = is_awaited || now - schedule.dirty_since >= due_after;
    if (in_flight_ >= (is_due ? window : policy::early_destages(pace, window)) ||
        (!is_online && !is_awaited) || stop_.stop_requested()) {
      return;
    }
    if (schedule.is_busy || now < schedule.retry_at || file->stays_local) continue;
    schedule.is_busy = true;
    ++in_flight_;
    pool_->submit([this, chosen = file, attempt = ++schedule.attempts_begun, is_awaited] {
      run(chosen, attempt, is_awaited);
      --in_flight_;
      wake();
    });
  }
}

// An object store takes a file once, from start to end, and would refuse the rest.
bool Destager::waits_for_close(Inode& inode) {
  if (!fs_.traits_of(inode).writes_whole_files || pace_ == policy::Pace::kFull) return false;
  const std::scoped_lock lock(inode.mutex);
  return inode.writers > 0;
}

// The origin's file gets the mtime of the last write. While another host's write could still give
// it the same one, what is cached of it would have to be fetched once more.
bool Destager::waits_for_tick(DirtyFile& file) {
  const Traits& traits = fs_.traits_of(*file.inode);
  if (traits.has_ctime || pace_ == policy::Pace::kFull) return false;
  const FileTime second{.seconds = file.journal->summary().shape.modified.seconds};
  const auto left = time_left_in_tick({.modified = second}, traits, wall_now());
  const std::scoped_lock lock(file.inode->mutex);
  // A time that lies further ahead was set by hand.
  return file.inode->writers == 0 && left.count() > 0 && left < 2 * traits.coarse_tick;
}

// Schedules another try after a round that ended with EAGAIN, and returns whether it did. That is
// no failure, so a flush goes on waiting: the origin's client may show an old state until its cache
// expires. Call it after every round, since any other outcome restarts the count of time.
bool Destager::puts_off(DirtyFile& file, const Result<Delivery>& done) {
  constexpr std::chrono::seconds kLongestPutOff{30};
  constexpr std::chrono::milliseconds kPause{500};
  const SteadyTime now = steady_now();
  const std::scoped_lock lock(table_.mutex_);
  std::optional<SteadyTime>& since = file.schedule.too_early_since;
  since = failed_with(done, EAGAIN) ? std::optional(since.value_or(now)) : std::nullopt;
  if (!since || now - *since > kLongestPutOff) return false;
  file.schedule.retry_at = now + kPause;
  return true;
}

void Destager::run(const DirtyRef& file, std::uint64_t attempt, bool is_awaited) {
  const SteadyTime began = steady_now();
  if ((!is_awaited && waits_for_close(*file->inode)) || waits_for_tick(*file)) {
    const std::scoped_lock lock(table_.mutex_);
    file->schedule.is_busy = false;
    file->schedule.retry_at = began + (4 * kDestagerPeriod);
    return;
  }
  const std::uint64_t bytes = pace_ == policy::Pace::kFull ? 1 : kLargestRound;
  const Result<Delivery> done = destage_round(
      fs_, file, {.bytes = bytes, .is_awaited = is_awaited, .stop = stop_.get_token()});
  if (!puts_off(*file, done) && !done && !failed_with(done, ECANCELED))
    note_failure(file, attempt, done.error());
  {
    const std::scoped_lock lock(table_.mutex_);
    table_.reschedule(file, [&](Schedule& schedule) {
      schedule.is_busy = false;
      if (!done) return;
      schedule.failures = 0;
      schedule.error.reset();
      if (done->has_shape) schedule.delivered = done->mark;
      if (done->is_everything) schedule.dirty_since = began;
    });
  }
  table_.note_change(*file);
}

void Destager::note_failure(const DirtyRef& file, std::uint64_t attempt, Errno error) {
  const std::vector<std::string> paths = file->journal->home().paths;
  // One that was deleted in mid-round has nowhere to go.
  if (!paths.empty()) {
    failure_warning_.log("cannot destage " + printable(paths[0]) +
                         ", and tries again: " + words_for(error));
  }
  const std::scoped_lock lock(table_.mutex_);
  Schedule& schedule = file->schedule;
  // One who began to wait meanwhile is owed an attempt of their own.
  const bool is_owed = schedule.awaited > 0 && schedule.owed_after >= attempt;
  schedule.error = error;
  schedule.last_failed_attempt = attempt;
  ++schedule.failures;
  if (!is_owed)
    schedule.retry_at = steady_now() + policy::retry_pause(schedule.failures, is_permanent(error));
}

Result<> Destager::drain(Inode& inode) {
  const DirtyRef file = dirty_file_of(inode);
  if (!file) return {};
  const Requester* const requester = Requester::current();
  const SteadyTime began = steady_now();
  const Result<> drained = await({file}, [&] {
    return requester == nullptr || !requester->has_given_up(steady_now() - began);
  });
  return failed_with(drained, ECANCELED) ? fail(EINTR) : drained;
}

Result<> Destager::drain_all(const std::function<bool()>& goes_on) {
  std::vector<DirtyRef> files = table_.all();
  // One that has been deleted has nowhere to go.
  std::erase_if(files, [](const DirtyRef& file) {
    const std::scoped_lock lock(file->inode->mutex);
    return file->inode->record.links.empty();
  });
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
    if (!file->stays_local) left.push_back({file, file->journal->mark()});
  }
  std::unique_lock lock(table_.mutex_);
  for (Awaited& one : left) {
    table_.reschedule(one.file, [&](Schedule& schedule) {
      ++schedule.awaited;
      schedule.retry_at = {};
      schedule.owed_after = one.after_attempt = schedule.attempts_begun;
    });
  }
  Result<> outcome;
  bool is_cancelled = false;
  const auto is_settled = [&](const Awaited& one) {
    const Schedule& schedule = one.file->schedule;
    if (!has_delivered(schedule, one.mark) && !is_cancelled) {
      if (schedule.last_failed_attempt <= one.after_attempt) return false;
      outcome = std::unexpected(for_programs(schedule.error.value_or(Errno{EIO})));
    }
    table_.reschedule(one.file, [](Schedule& awaited) { --awaited.awaited; });
    return true;
  };
  wake();
  for (SteadyTime ask_at = steady_now() + (2 * kDestagerPeriod);;) {
    std::erase_if(left, is_settled);
    if (left.empty()) return is_cancelled ? fail(ECANCELED) : outcome;
    // With many files, looking at all after each would take longer than destaging them.
    const bool has_many = left.size() > policy::DestageWindow::kLargest;
    if (!has_many) table_.changed_.wait_until(lock, ask_at);
    if (!has_many && steady_now() < ask_at) continue;
    lock.unlock();
    std::this_thread::sleep_until(ask_at);
    is_cancelled = stop_.stop_requested() || (goes_on && !goes_on());
    ask_at = steady_now() + (2 * kDestagerPeriod);
    lock.lock();
  }
}

bool Destager::is_destaging(Inode& inode) {
  const DirtyRef file = dirty_file_of(inode);
  if (!file) return false;
  const std::scoped_lock lock(table_.mutex_);
  return file->schedule.is_busy && !file->stays_local;
}

Result<> Destager::lasting_error(const DirtyFile& file) {
  const std::scoped_lock lock(table_.mutex_);
  const std::optional<Errno> error = file.schedule.error;
  if (error && is_permanent(*error) && !file.schedule.is_over)
    return std::unexpected(for_programs(*error));
  return {};
}

}  // namespace nearfs::cache
