#include "cache/writeback/journal_compactor.h"

#include "policy/write_back/pace.h"

namespace nearfs::cache {
namespace {

// These bound what a loss of power costs a program that does not sync, and what the next mount has
// to verify.
constexpr std::chrono::seconds kLongestUnsynced{10};
constexpr std::uint64_t kMostUnsyncedBytes = 256 * config::kMiB;
constexpr std::uint64_t kFewExtents = 8192;

}  // namespace

JournalCompactor::JournalCompactor(ChangeLog& log, DirtyTable& table, WriteSpace& space,
                                   Scheduler& scheduler, Partition partition)
    : log_(log),
      table_(table),
      space_(space),
      clock_(scheduler.clock),
      partition_(partition),
      task_(scheduler, [this](const std::stop_token& stop) { return look_after_all(stop); }) {
  size_log_segments();
  log_.set_listener([this](ChangeLog::Overhead overhead) { charge(overhead); });
}

JournalCompactor::~JournalCompactor() {
  stop();
  log_.set_listener(nullptr);
}

// The slack counts as stuck, or a writer could wait for it for ever.
void JournalCompactor::charge(ChangeLog::Overhead overhead) {
  using enum WriteSpace::Use;
  const ChangeLog::Overhead before = std::exchange(charged_, overhead);
  if (before.garbage != overhead.garbage)
    space_.recharge(partition_, {kDirty, {before.garbage}}, {kDirty, {overhead.garbage}});
  if (before.slack != overhead.slack)
    space_.recharge(partition_, {kStuck, {before.slack}}, {kStuck, {overhead.slack}});
}

void JournalCompactor::wake(bool is_pressed) {
  constexpr std::chrono::milliseconds kPressedPeriod{20};
  if (is_pressed) is_pressed_ = true;
  task_.run_within(is_pressed ? kPressedPeriod : kPeriod);
}

// Small ones, since the log keeps room to move one.
void JournalCompactor::size_log_segments() {
  constexpr std::uint64_t kSegmentsInLimit = 64;
  log_.set_segment_bytes(std::clamp(space_.figures(partition_).limit / kSegmentsInLimit,
                                    64 * config::kKiB, 8 * config::kMiB));
}

void JournalCompactor::tidy_log(bool is_pressed) {
  size_log_segments();
  log_.tidy(is_pressed);
}

void JournalCompactor::keep_log_in_bounds() {
  if (policy::pace_at(space_.figures(partition_).fullness) == policy::Pace::kFull) tidy_log(true);
}

bool JournalCompactor::look_after_log() {
  const bool is_synced = log_.is_durable(log_.position());
  const SteadyTime since = log_unsynced_since_.value_or(clock_.steady());
  const bool is_due =
      log_.unsynced_bytes() > kMostUnsyncedBytes || clock_.steady() - since >= kLongestUnsynced;
  log_unsynced_since_ = is_synced || is_due ? std::nullopt : std::optional(since);
  if (!is_synced && is_due) std::ignore = log_.sync();  // it remembers a failure
  tidy_log(is_pressed_.exchange(false));
  return !is_synced || log_.needs_tidying();
}

TimedTask::Again JournalCompactor::look_after_all(const std::stop_token& stop) {
  TimedTask::Again again;
  if (look_after_log()) again = kPeriod;
  for (const DirtyRef& file : table_.with_own_files()) {
    if (stop.stop_requested()) break;
    const Journal::Summary summary = file->journal->summary();
    const SteadyTime since = file->unsynced_since.value_or(clock_.steady());
    const bool is_due =
        summary.unsynced_bytes > kMostUnsyncedBytes || clock_.steady() - since >= kLongestUnsynced;
    file->unsynced_since = summary.is_synced || is_due ? std::nullopt : std::optional(since);
    if (!summary.is_synced && is_due)
      std::ignore = file->journal->sync();  // it remembers a failure
    if (!summary.is_synced) again = kPeriod;

    compact(file, false, stop);
    file->journal->shorten_log();
    if (file->journal->summary().usage.disk_bytes != summary.usage.disk_bytes)
      table_.note_change(*file);
  }
  return again;
}

void JournalCompactor::free_garbage() {
  for (const DirtyRef& file : table_.with_own_files()) compact(file, true, {});
  tidy_log(true);
}

void JournalCompactor::compact(const DirtyRef& file, bool is_pressed, const std::stop_token& stop) {
  const MutexLock alone(compacting_);
  const Journal::Summary summary = file->journal->summary();
  const std::uint64_t segment_bytes = space_.segment_bytes();
  const std::uint64_t wanted = summary.usage.disk_bytes - summary.garbage_bytes;
  const bool has_garbage =
      summary.garbage_bytes > (is_pressed ? (wanted / 16) + kDiskBlock : wanted + segment_bytes);
  const bool is_fragmented = summary.usage.extents > (2 * file->extents_when_compacted) +
                                                         kFewExtents +
                                                         (2 * wanted / Piece::kLargest);
  if (!has_garbage && !is_fragmented) return;
  bool is_claimed = false;
  table_.reschedule(file, [&](DestageSchedule& schedule) {
    // For any other file, its destage will free the same and more.
    is_claimed = (file->stays_local || file->is_withheld || schedule.error) &&
                 !std::exchange(schedule.is_busy, true);
  });
  if (!is_claimed) return;

  // What is still wanted moves to new segments, which this loop does not reach.
  for (const Segment end = file->journal->mark().before;
       file->journal->oldest_segment() < end && !stop.stop_requested();) {
    const auto room = space_.borrow(file->journal->wanted_in_oldest() + (2 * kDiskBlock));
    if (!room || !file->journal->compact_oldest(segment_bytes)) break;
    table_.note_change(*file);
  }
  file->extents_when_compacted = file->journal->summary().usage.extents;
  table_.reschedule(file, [](DestageSchedule& schedule) { schedule.is_busy = false; });
  table_.note_change(*file);
}

}  // namespace nearfs::cache
