// How a ChangeLog goes on after a crash, and mends damage.

#include <ranges>

#include "cache/journal/change_log.h"

namespace nearfs::cache {
namespace {

// Prefers an intact log to a damaged one, unless it lacks entries that the other has synced.
ReplayedChanges& best_replay_in(std::vector<ChangeLog::Found>& found) {
  std::uint64_t durable = 0;
  for (const ChangeLog::Found& one : found) {
    if (one.replayed) durable = std::max(durable, one.replayed->durable_through);
  }
  const auto merit = [durable](const ChangeLog::Found& one) {
    if (!one.replayed) return std::tuple(false, false, false, std::uint64_t{0});
    const ReplayedChanges& log = *one.replayed;
    return std::tuple(true, log.sequence >= durable, !log.is_damaged, log.sequence);
  };
  return std::ranges::max_element(found, {}, merit)->replayed.value();
}

}  // namespace

ChangeLog::ChangeLog(JournalFolders folders, JournalId id, std::vector<Found> found)
    : folders_(std::move(folders)), replicas_(std::in_place, folders_, id) {
  ReplayedChanges& best = best_replay_in(found);
  const MutexLock lock(mutex_);
  for (const Found& one : found) {
    for (const auto& [segment, size] : one.listed.segment_sizes)
      segments_[segment].size = std::max(segments_[segment].size, size);
    needs_settling_ = needs_settling_ || !one.replayed || one.replayed->is_damaged ||
                      one.replayed->has_lost_tail || one.replayed->log_bytes != best.log_bytes ||
                      one.replayed->sequence != best.sequence ||
                      one.listed.segment_sizes != found.front().listed.segment_sizes;
    if (one.replayed && origin_.empty()) origin_ = one.replayed->origin;
    // A mirror's marker may count further than this log does.
    sequence_ = std::max(sequence_, one.replayed ? one.replayed->durable_through : 0);
  }
  was_damaged_ = best.is_damaged;
  has_lost_tail_ = best.has_lost_tail;
  replicas_->adopt_log(best.log_bytes, false);
  rows_ = std::move(best.rows);
  last_keys_ = std::move(best.last_keys);
  last_change_ = sequence_ = std::max(sequence_, best.sequence);
  durable_through_ = std::min(best.durable_through, best.sequence);
  for (const LogRow& row : std::views::values(rows_)) count_row(row, 1);
  replicas_->note_new_files();
  for (auto& [segment, use] : segments_) {
    all_data_ += use.size = std::max(use.size, use.live);
    head_ = segment + 1;
  }
  // One that a device lacks cannot be synced there until settle() has mended it.
  for (const Segment segment : std::views::keys(segments_)) {
    const auto has_it = [segment](const Found& one) {
      return one.listed.segment_sizes.contains(segment);
    };
    if (std::ranges::all_of(found, has_it)) replicas_->note_unsynced(segment);
  }
}

Result<> ChangeLog::settle() {
  MutexLock lock(mutex_);
  if (!std::exchange(needs_settling_, false)) return {};
  std::vector<RowKey> mirrored;
  if (folders_.size() > 1) std::ranges::copy(std::views::keys(rows_), std::back_inserter(mirrored));
  lock.unlock();
  Result<> settled;
  std::vector<RowKey> whole;
  for (const RowKey key : mirrored) {
    const Result<std::uint64_t> lost = settled ? repair(key) : fail(EIO);
    if (!lost) settled = fail(EIO);
    if (lost == 0U) whole.push_back(key);
  }
  const MutexLock syncing(sync_mutex_);
  lock.lock();
  for (const RowKey key : whole) {
    for (const Piece& piece : rows_.find(key)->pieces) replicas_->note_unsynced(piece.segment);
  }
  // What the lost entries told of lies among the rest of the data, and is not ours to drop.
  if (settled && was_damaged_) settled = folders_.front()->keep_as_nameless(replicas_->id());
  if (settled) settled = rewrite();
  if (!settled) replicas_->note_failed_sync();  // an entry after a torn one would never be replayed
  return settled;
}

Result<std::uint64_t> ChangeLog::repair(RowKey key) {
  const MutexLock lock(mutex_);
  const LogRow* const row = rows_.find(key);
  if (row == nullptr || !replicas_) return 0;
  std::uint64_t lost = 0;
  for (const Piece& piece : row->pieces) {
    for (const auto& folder : folders_) folder->forget_cached_pages(replicas_->id(), piece);
    const bool is_whole = NEARFS_TRY(replicas_->mend(piece));
    if (!is_whole) ++lost;
  }
  return lost;
}

}  // namespace nearfs::cache
