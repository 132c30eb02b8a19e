#include "cache/write_back/keeper.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kKeeperPeriod{500};
// These bound what a loss of power costs a program that does not sync, and what the next mount has
// to verify.
constexpr std::chrono::seconds kLongestUnsynced{10};
constexpr std::uint64_t kMostUnsyncedBytes = 256 * config::kMiB;
constexpr std::uint64_t kFewExtents = 8192;

}  // namespace

void Keeper::start() {
  ticker_.emplace(kKeeperPeriod, [this](const std::stop_token& stop) {
    for (const DirtyRef& file : table_.all()) {
      if (!stop.stop_requested()) look_after(file, stop);
    }
  });
}

void Keeper::look_after(const DirtyRef& file, const std::stop_token& stop) {
  const Journal::Summary summary = file->journal->summary();
  std::unique_lock lock(table_.mutex_);
  const bool is_due = summary.unsynced_bytes > kMostUnsyncedBytes ||
                      steady_now() - file->schedule.synced_at > kLongestUnsynced;
  if (is_due || summary.is_synced) file->schedule.synced_at = steady_now();
  lock.unlock();
  if (is_due && !summary.is_synced) std::ignore = file->journal->sync();  // it remembers
  compact(file, false, stop);
  file->journal->shorten_log();
  if (file->journal->summary().usage.disk_bytes != summary.usage.disk_bytes)
    table_.note_change(*file);
}

void Keeper::free_garbage() {
  for (const DirtyRef& file : table_.all()) compact(file, true, {});
}

void Keeper::compact(const DirtyRef& file, bool is_pressed, const std::stop_token& stop) {
  const std::scoped_lock alone(compacting_);
  const Journal::Summary summary = file->journal->summary();
  const std::uint64_t segment_bytes = space_.segment_bytes();
  const std::uint64_t wanted = summary.usage.disk_bytes - summary.garbage_bytes;
  const bool is_local_file = is_local(*file->inode);
  DirtyFile::Schedule& schedule = file->schedule;
  {
    const std::scoped_lock lock(table_.mutex_);
    const bool has_garbage = is_pressed ? summary.garbage_bytes > (wanted / 16) + kDiskBlock
                                        : summary.garbage_bytes > wanted + segment_bytes;
    const bool is_fragmented = summary.usage.extents > (2 * schedule.extents_when_compacted) +
                                                           kFewExtents +
                                                           (2 * wanted / Piece::kLargest);
    // A destage frees the same and more.
    const bool stays = is_local_file || schedule.error;
    if (!stays || (!has_garbage && !is_fragmented) || std::exchange(schedule.is_busy, true)) return;
  }
  // It is moved to the end of the log, which this does not come back to.
  for (const Segment end = file->journal->mark().before;
       file->journal->oldest_segment() < end && !stop.stop_requested();) {
    const auto room = space_.borrow(file->journal->wanted_in_oldest() + (2 * kDiskBlock));
    const bool is_compacted = room && file->journal->compact_oldest(segment_bytes);
    table_.note_change(*file);
    if (!is_compacted) break;
  }
  const JournalUsage usage = file->journal->summary().usage;
  const std::scoped_lock lock(table_.mutex_);
  schedule.is_busy = false;
  schedule.extents_when_compacted = usage.extents;
}

}  // namespace nearfs::cache
