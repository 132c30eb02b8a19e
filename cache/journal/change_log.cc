#include "cache/journal/change_log.h"

#include <ranges>

#include "cache/journal/frames.h"

namespace nearfs::cache {
namespace {

// Garbage that is left even when room is short, since freeing it means copying all the rest.
std::uint64_t tolerable_garbage(std::uint64_t live_bytes) { return (live_bytes / 16) + kDiskBlock; }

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

// A mount that takes the rows in this order finds a file's record, its journal and its neighbours
// close together in memory. In the order of the hash table, most of its time goes on cache misses.
auto oldest_first(const LogRows& rows, std::optional<RowKey::Kind> kind) {
  std::vector<std::pair<std::uint64_t, const LogRows::value_type*>> ordered;
  ordered.reserve(rows.size());
  for (const LogRows::value_type& row : rows) {
    if (!kind || row.first.kind == kind) ordered.emplace_back(row.second.changed_at, &row);
  }
  std::ranges::sort(ordered, {}, [](const auto& one) { return one.first; });
  return ordered;
}

}  // namespace

ChangeLog::ChangeLog(JournalFolders folders, std::string origin)
    : folders_(std::move(folders)), origin_(std::move(origin)) {}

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
  has_new_files_ = true;
  for (auto& [segment, use] : segments_) {
    all_data_ += use.size = std::max(use.size, use.live);
    head_ = segment + 1;
  }
  // One that a device lacks cannot be synced there until settle() has mended it.
  for (const Segment segment : std::views::keys(segments_)) {
    const auto has_it = [segment](const Found& one) {
      return one.listed.segment_sizes.contains(segment);
    };
    if (std::ranges::all_of(found, has_it)) unsynced_segments_.insert(segment);
  }
}

void ChangeLog::for_each(RowKey::Kind kind,
                         const std::function<void(RowKey, const LogRow&)>& visit) const {
  const ReaderLock lock(mutex_);
  for (const auto& [order, row] : oldest_first(rows_, kind)) visit(row->first, row->second);
}

bool ChangeLog::empty() const {
  const ReaderLock lock(mutex_);
  return rows_.empty();
}

std::uint64_t ChangeLog::disk_bytes() const {
  const ReaderLock lock(mutex_);
  return replicas_ ? replicas_->log_bytes() + all_data_ : 0;
}

Result<> ChangeLog::read_piece(RowKey key, std::size_t index, std::span<char> into) const {
  const ReaderLock lock(mutex_);
  const auto row = rows_.find(key);
  if (row == rows_.end() || index >= row->second.pieces.size() || !replicas_)
    return fail(Abort::kDamaged);
  return replicas_->read_piece(row->second.pieces[index], into);
}

Result<ChangeLog::Position> ChangeLog::apply(std::span<Edit> edits, bool forced) {
  const MutexLock lock(mutex_);
  if (!replicas_) {
    const Result<> begun = begin_files();
    if (!forced) NEARFS_TRY(begun);
  }
  if (!forced && !replicas_->is_writable()) return fail(EIO);
  std::vector<RowChange> changes;
  changes.reserve(edits.size());
  for (Edit& edit : edits) {
    std::optional<LogRow>& row = changes.emplace_back(edit.key).row;
    if (!edit.value) continue;
    row.emplace(std::move(*edit.value));
    if (edit.key.kind != RowKey::Kind::kJournal) continue;
    if (const auto before = rows_.find(edit.key); before != rows_.end() && edit.keeps_pieces)
      row->pieces = before->second.pieces;
    std::ranges::copy(NEARFS_TRY(store(edit.data)), std::back_inserter(row->pieces));
  }
  NEARFS_TRY(append(std::move(changes), forced));
  return Position{sequence_};
}

// If it fails, the replicas are abandoned until tidy() has made their files.
Result<> ChangeLog::begin_files() {
  replicas_.emplace(folders_, random_journal_id());
  has_new_files_ = true;
  Result<> begun = replicas_->create_logs();
  // Twice, so that one damaged entry does not lose the origin's name.
  for (int copy = 0; copy < 2 && begun; ++copy) {
    const ChangeLogEntry first{.sequence = ++sequence_, .origin = origin_};
    begun = replicas_->append_frame(frame_entry(replicas_->id(), first), false);
  }
  last_keys_.clear();
  if (begun) return {};
  std::ignore = replicas_->remove({}, "");  // what stays has no rows, and goes at the next mount
  return begun;
}

Result<std::vector<Piece>> ChangeLog::store(std::span<const char> data) {
  std::vector<Piece> pieces;
  if (data.empty()) return pieces;
  if (const auto last = segments_.find(head_);
      last != segments_.end() && last->second.size >= segment_bytes_) {
    ++head_;
  }
  SegmentUse& head = segments_[head_];
  has_new_files_ = has_new_files_ || head.size == 0;
  for (const Extent& extent : NEARFS_TRY(replicas_->write(data, 0, head_, head.size)))
    pieces.push_back(extent.piece);
  head.size += data.size();
  all_data_ += data.size();
  unsynced_segments_.insert(head_);
  unsynced_bytes_ += data.size();
  return pieces;
}

Result<> ChangeLog::append(std::vector<RowChange> changes, bool forced) {
  ChangeLogEntry entry{.sequence = sequence_ + 1,
                       .changes = std::move(changes),
                       .previous_keys = last_keys_,
                       .durable_through = durable_through_};
  const std::string frame = frame_entry(replicas_->id(), entry);
  NEARFS_TRY(replicas_->append_frame(frame, forced));
  ++sequence_;
  last_keys_.clear();
  if (!entry.changes.empty()) {
    last_change_ = sequence_;
    unsynced_bytes_ += frame.size();
  }
  for (RowChange& change : entry.changes) {
    last_keys_.push_back(change.key);
    const auto [row, is_new] = rows_.try_emplace(change.key);
    if (!is_new) count_row(row->second, -1);
    if (change.row) {
      change.row->changed_at = sequence_;
      count_row(row->second = std::move(*change.row), 1);
    } else {
      rows_.erase(row);
    }
  }
  report_overhead();
  return {};
}

void ChangeLog::count_row(const LogRow& row, int sign) {
  const auto times = static_cast<std::uint64_t>(sign);  // -1 wraps round, and so subtracts
  row_bytes_ += times * row.bytes();
  for (const Piece& piece : row.pieces) {
    live_data_ += times * piece.length;
    segments_[piece.segment].live += times * piece.length;
  }
}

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
  }
  if (listener_ && std::exchange(reported_, now) != now) listener_(now);
}

ChangeLog::Position ChangeLog::position() const {
  const ReaderLock lock(mutex_);
  return Position{last_change_};
}

bool ChangeLog::is_durable(Position position) const {
  const ReaderLock lock(mutex_);
  return std::to_underlying(position) <= durable_through_;
}

bool ChangeLog::is_writable() const {
  const ReaderLock lock(mutex_);
  return !replicas_ || replicas_->is_writable();
}

std::uint64_t ChangeLog::unsynced_bytes() const {
  const ReaderLock lock(mutex_);
  return unsynced_bytes_;
}

Result<> ChangeLog::sync(Position through) {
  if (is_durable(through)) return {};
  const MutexLock syncing(sync_mutex_);
  // Whoever held the mutex may have synced this too.
  return is_durable(through) ? Result<>() : sync_replicas(false);
}

Result<> ChangeLog::sync_replicas(bool even_notes) {
  MutexLock lock(mutex_);
  const std::uint64_t sequence = sequence_;
  if (!replicas_ || (!even_notes && last_change_ <= durable_through_)) return {};
  const JournalReplicas replicas = *replicas_;
  const std::set<Segment> segments = std::exchange(unsynced_segments_, {});
  const bool has_new_files = std::exchange(has_new_files_, false);
  unsynced_bytes_ = 0;
  lock.unlock();

  const Result<> synced = replicas.sync(segments, has_new_files, sequence);
  lock.lock();
  if (failed_with(synced, EMFILE, ENFILE)) {
    unsynced_segments_.insert(segments.begin(), segments.end());
    has_new_files_ = has_new_files_ || has_new_files;
    return synced;
  }
  if (!synced) replicas_->note_failed_sync();
  if (!replicas_->is_writable()) return fail(EIO);
  durable_through_ = sequence;
  // This entry need not be durable itself: without it, the data is verified after a crash.
  if (!even_notes) std::ignore = append({}, false);
  return {};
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
    for (const Piece& piece : rows_.at(key).pieces) unsynced_segments_.insert(piece.segment);
  }
  // What the lost entries told of lies among the rest of the data, and is not ours to drop.
  if (settled && was_damaged_) settled = folders_.front()->keep_as_nameless(replicas_->id());
  if (settled) settled = rewrite();
  if (!settled) replicas_->note_failed_sync();  // an entry after a torn one would never be replayed
  return settled;
}

Result<std::uint64_t> ChangeLog::repair(RowKey key) {
  const MutexLock lock(mutex_);
  const auto row = rows_.find(key);
  if (row == rows_.end() || !replicas_) return 0;
  std::uint64_t lost = 0;
  for (const Piece& piece : row->second.pieces) {
    for (const auto& folder : folders_) folder->forget_cached_pages(replicas_->id(), piece);
    const Result<> mended = replicas_->mend(piece);
    if (failed_with(mended, Abort::kDamaged)) {
      ++lost;
    } else {
      NEARFS_TRY(mended);
    }
  }
  return lost;
}

void ChangeLog::tidy(bool is_pressed, const WithRoom& with_room) {
  constexpr std::uint64_t kShortLog = std::uint64_t{256} << 10;
  const MutexLock syncing(sync_mutex_);
  MutexLock lock(mutex_);
  if (!replicas_ || (rows_.empty() && remove_files()) || replicas_->has_failed_sync()) return;
  for (bool has_moved = true; has_moved;) {
    const std::optional<Segment> segment = segment_to_empty(is_pressed);
    const std::uint64_t live = segment ? segments_[*segment].live : 0;
    lock.unlock();
    has_moved = false;
    if (segment) {
      with_room(live + (live / 4) + (2 * kDiskBlock), [&] {
        const MutexLock moving(mutex_);
        has_moved = move_data_out_of(*segment).has_value();
      });
    }
    free_dead_segments();
    lock.lock();
  }

  const std::uint64_t live = row_bytes_ - live_data_;
  const std::uint64_t allowed = is_pressed ? tolerable_garbage(live) : live + kShortLog;
  if (replicas_->is_writable() && replicas_->log_bytes() <= live + allowed) return;
  lock.unlock();
  std::ignore = sync_replicas(false);  // so that little is left to do under the lock
  with_room(live + (2 * kDiskBlock), [&]() REQUIRES(sync_mutex_) {
    const MutexLock rewriting(mutex_);
    if (!replicas_->has_failed_sync()) std::ignore = rewrite();  // it is tried again
  });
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
  std::vector<char> buffer;
  // Changing a row that is there moves no other.
  for (const auto& [key, row] : rows_) {
    if (std::ranges::count(row.pieces, segment, &Piece::segment) == 0) continue;
    LogRow moved = row;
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
  for (const auto& [order, row] : oldest_first(rows_, std::nullopt)) {
    entry.changes.front().key = row->first;
    entry.changes.front().row = row->second;
    add_entry();
  }
  entry.changes.clear();
  entry.durable_through = entry.sequence;
  add_entry();

  NEARFS_TRY(replicas_->replace_logs(bytes, entry.sequence, unsynced_segments_));
  sequence_ = entry.sequence;
  last_keys_.clear();
  unsynced_segments_.clear();
  unsynced_bytes_ = 0;
  report_overhead();
  if (!replicas_->is_writable()) return fail(EIO);
  durable_through_ = sequence_;
  return {};
}

Result<> ChangeLog::discard() {
  const MutexLock syncing(sync_mutex_);
  const MutexLock lock(mutex_);
  return replicas_ ? remove_files() : Result<>();
}

Result<> ChangeLog::remove_files() {
  std::map<Segment, std::uint64_t> sizes;
  for (const auto& [segment, use] : segments_) sizes.emplace(segment, use.size);
  NEARFS_TRY(replicas_->remove(sizes, ""));
  replicas_.reset();
  segments_.clear();
  unsynced_segments_.clear();
  all_data_ = unsynced_bytes_ = 0;
  durable_through_ = sequence_;
  report_overhead();
  return {};
}

}  // namespace nearfs::cache
