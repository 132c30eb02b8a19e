#include "cache/journal/change_log.h"

#include "cache/journal/frames.h"

namespace nearfs::cache {

ChangeLog::ChangeLog(JournalFolders folders, std::string origin)
    : folders_(std::move(folders)), origin_(std::move(origin)) {}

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
  const LogRow* const row = rows_.find(key);
  if (row == nullptr || index >= row->pieces.size() || !replicas_) return fail(Abort::kDamaged);
  return replicas_->read_piece(row->pieces[index], into);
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
    if (const LogRow* const before = rows_.find(edit.key); before != nullptr && edit.keeps_pieces)
      row->pieces = before->pieces;
    std::ranges::copy(NEARFS_TRY(store(edit.data)), std::back_inserter(row->pieces));
  }
  NEARFS_TRY(append(std::move(changes), forced));
  return Position{sequence_};
}

// If it fails, the replicas are abandoned until tidy() has made their files.
Result<> ChangeLog::begin_files() {
  replicas_.emplace(folders_, random_journal_id());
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
  for (const Extent& extent : NEARFS_TRY(replicas_->write(data, 0, head_, head.size)))
    pieces.push_back(extent.piece);
  head.size += data.size();
  all_data_ += data.size();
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
    if (const LogRow* const before = rows_.find(change.key)) count_row(*before, -1);
    if (change.row) {
      count_row(*change.row, 1);
      rows_.put(change.key, std::move(*change.row));
    } else {
      rows_.erase(change.key);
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
  const JournalReplicas copy = replicas_->begin_sync(true);
  unsynced_bytes_ = 0;
  lock.unlock();

  const Result<> synced = copy.sync(sequence);
  lock.lock();
  NEARFS_TRY(replicas_->end_sync(copy, synced));
  if (!replicas_->is_writable()) return fail(EIO);
  durable_through_ = sequence;
  // This entry need not be durable itself: without it, the data is verified after a crash.
  if (!even_notes) std::ignore = append({}, false);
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
  all_data_ = unsynced_bytes_ = 0;
  durable_through_ = sequence_;
  report_overhead();
  return {};
}

}  // namespace nearfs::cache
