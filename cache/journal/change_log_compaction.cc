// How a ChangeLog counts and frees what its rows no longer need.

#include "cache/journal/change_log.h"
#include "cache/journal/frames.h"

namespace nearfs::cache {
namespace {

// Garbage that is left even when room is short, since freeing it means copying all the rest.
std::uint64_t tolerable_garbage(std::uint64_t live_bytes) { return (live_bytes / 16) + kDiskBlock; }

}  // namespace

void ChangeLog::set_listener(std::function<void(Overhead)> listener) {
  const MutexLock lock(mutex_);
  listener_ = std::move(listener);
  reported_ = {};
  report_overhead();
}

void ChangeLog::report_overhead() {
  Overhead now;
  if (replicas_) {
    const std::uint64_t written = replicas_->log_bytes() + all_data_;
    const std::uint64_t unused = written - std::min(written, row_bytes_);
    const std::uint64_t tolerable = 2 * tolerable_garbage(row_bytes_);
    now.garbage = round_up(unused - std::min(unused, tolerable), kDiskBlock);
    now.slack = round_up(std::min(unused, tolerable), kDiskBlock) +
                ((1 + (2 * segments_.size())) * kDiskBlock) + extent_allowance(written, false);
    // The larger of a new log and the moving of a segment.
    const std::uint64_t moved = std::min(live_data_, segment_bytes_.load());
    now.slack += round_up(std::max(row_bytes_ - live_data_, moved + (moved / 4)), kDiskBlock);
    // No writer may wait for garbage that a failing disk keeps.
    if (has_failed_to_tidy_) now.slack += std::exchange(now.garbage, 0);
  }
  if (listener_ && std::exchange(reported_, now) != now) listener_(now);
}

void ChangeLog::tidy(bool is_pressed) {
  const MutexLock syncing(sync_mutex_);
  const bool has_failed = !free_garbage(is_pressed);
  const MutexLock lock(mutex_);
  has_failed_to_tidy_ = has_failed;
  report_overhead();
}

bool ChangeLog::needs_tidying() const {
  const ReaderLock lock(mutex_);
  return replicas_ && (has_failed_to_tidy_ || !replicas_->is_writable());
}

Result<> ChangeLog::free_garbage(bool is_pressed) {
  constexpr std::uint64_t kShortLog = std::uint64_t{256} << 10;
  MutexLock lock(mutex_);
  if (!replicas_ || (rows_.empty() && remove_files())) return {};
  if (replicas_->has_failed_sync()) return fail(EIO);
  is_pressed = is_pressed || has_failed_to_tidy_;
  Result<> moved;
  for (bool has_more = true; has_more && moved;) {
    const std::optional<Segment> segment = segment_to_empty(is_pressed);
    has_more = segment.has_value();
    if (segment) moved = move_data_out_of(*segment);
    lock.unlock();
    free_dead_segments();
    lock.lock();
  }

  const std::uint64_t live = row_bytes_ - live_data_;
  const std::uint64_t allowed = is_pressed ? tolerable_garbage(live) : live + kShortLog;
  if (replicas_->is_writable() && replicas_->log_bytes() <= live + allowed) return moved;
  lock.unlock();
  std::ignore = sync_replicas(false);  // so that little is left to do under the lock
  lock.lock();
  if (replicas_->has_failed_sync()) return fail(EIO);
  NEARFS_TRY(rewrite());
  return moved;
}

// The one with the most garbage, if there is too much in all.
std::optional<Segment> ChangeLog::segment_to_empty(bool is_pressed) {
  const std::uint64_t allowed =
      is_pressed ? tolerable_garbage(live_data_) : live_data_ + segment_bytes_;
  std::uint64_t garbage = 0;
  std::optional<Segment> worst;
  std::uint64_t most = 0;
  for (const auto& [segment, use] : segments_) {
    if (use.live == 0) continue;  // it goes without any moving
    garbage += use.size - use.live;
    if (use.size - use.live > most) worst = segment;
    most = std::max(most, use.size - use.live);
  }
  if (const auto head = segments_.find(head_);
      head != segments_.end() && head->second.live == 0 && is_pressed) {
    ++head_;
  }
  return garbage > allowed && replicas_->is_writable() ? worst : std::nullopt;
}

Result<> ChangeLog::move_data_out_of(Segment segment) {
  if (segment == head_) ++head_;
  std::vector<RowKey> keys;
  for (const auto& [key, row] : rows_) {
    if (std::ranges::count(row.pieces, segment, &Piece::segment) > 0) keys.push_back(key);
  }
  std::vector<char> buffer;
  for (const RowKey key : keys) {
    LogRow moved = *rows_.find(key);
    for (Piece& piece : moved.pieces) {
      if (piece.segment != segment) continue;
      buffer.resize(piece.length);
      NEARFS_TRY(replicas_->read_piece(piece, buffer));
      piece = NEARFS_TRY(store(buffer)).front();
    }
    NEARFS_TRY(append({{key, std::move(moved)}}, false));
  }
  return {};
}

void ChangeLog::free_dead_segments() {
  std::vector<Segment> dead;
  MutexLock lock(mutex_);
  for (const auto& [segment, use] : segments_) {
    if (use.live == 0 && segment != head_) dead.push_back(segment);
  }
  lock.unlock();
  // The durable log must not refer to deleted data. It must also say that it is durable, or a
  // replay would look for the data of rows that have been erased since, and stop there.
  if (dead.empty() || !sync_replicas(false) || !sync_replicas(true)) return;
  lock.lock();
  for (const Segment segment : dead) {
    for (const auto& folder : folders_) folder->remove_segment(replicas_->id(), segment);
    all_data_ -= segments_.extract(segment).mapped().size;
  }
  report_overhead();
}

Result<> ChangeLog::rewrite() {
  ChangeLogEntry entry{.sequence = sequence_, .origin = origin_};
  std::string bytes;
  bytes.reserve(row_bytes_ - live_data_);
  const auto add_entry = [&]() REQUIRES(mutex_) {
    ++entry.sequence;
    bytes += frame_entry(replicas_->id(), entry);
    entry.previous_keys.clear();
    for (const RowChange& change : entry.changes) entry.previous_keys.push_back(change.key);
  };
  add_entry();
  add_entry();
  entry.origin.clear();
  entry.changes.resize(1);
  for (const auto& [key, row] : rows_) {
    entry.changes.front().key = key;
    entry.changes.front().row = row;
    add_entry();
  }
  entry.changes.clear();
  entry.durable_through = entry.sequence;
  add_entry();

  NEARFS_TRY(replicas_->replace_logs(bytes, entry.sequence));
  sequence_ = entry.sequence;
  last_keys_.clear();
  unsynced_bytes_ = 0;
  report_overhead();
  if (!replicas_->is_writable()) return fail(EIO);
  durable_through_ = sequence_;
  return {};
}

}  // namespace nearfs::cache
