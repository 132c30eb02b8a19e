#include "cache/journal/journal.h"

#include "cache/base/bytes.h"
#include "cache/journal/frames.h"

namespace nearfs::cache {

Result<std::unique_ptr<Journal>> Journal::create(const JournalFolders& folders, ChangeLog& log,
                                                 const Clock& clock, const JournalHeader& header,
                                                 const SizeAndTimes& shape,
                                                 std::optional<std::uint64_t> cut, bool has_gap) {
  std::unique_ptr<Journal> journal(new Journal(folders, clock, random_journal_id()));
  const MutexLock lock(journal->mutex_);
  journal->row_.emplace(log, journal->id_);
  // One with a gap stands for data that is lost, and must not fail to say so.
  NEARFS_TRY(journal->append(
      {.header = header, .truncated_to = cut, .shape = shape, .has_gap = has_gap}, has_gap));
  return journal;
}

Result<> Journal::make_room_for(std::uint64_t bytes) {
  return !is_small() || row_->has_room_for(bytes, state_.extent_count()) ? Result<>()
                                                                         : move_to_own_files();
}

// Each extent keeps the number of its segment, so marks and batches that are out stay true.
Result<> Journal::move_to_own_files() {
  JournalReplicas files(folders_, id_);
  std::map<Segment, std::uint64_t> sizes;
  for (const auto& [segment, size] : segment_sizes_) sizes.emplace(segment, 0);
  JournalEntry whole = state_.snapshot().front();
  JournalState moved;
  const auto fill_files = [&]() REQUIRES(mutex_) -> Result<> {
    NEARFS_TRY(files.create_logs());
    std::vector<char> buffer;
    for (Extent extent : state_.extents_before(UINT32_MAX)) {
      if (!extent.is_zeros()) {
        buffer.assign(extent.range.size(), '\0');
        const Result<> read = read_extents({extent}, extent.range, buffer);
        if (!failed_with(read, Abort::kDamaged)) NEARFS_TRY(read);
        const Segment segment = extent.piece.segment;
        extent =
            NEARFS_TRY(files.write(buffer, extent.range.begin, segment, sizes[segment])).front();
        sizes[segment] += buffer.size();
        if (!read) ++extent.piece.checksum;  // it must stay damaged
      }
      whole.extents.push_back(extent);
    }
    // Repeated, so that one damaged entry does not lose the file's name. Each has all the extents,
    // since a power cut may spare only the first, and take the row too.
    whole.sequence = state_.sequence;
    for (std::size_t copy = 0; copy < kEntriesForRow; ++copy) {
      ++whole.sequence;
      NEARFS_TRY(files.append(whole, false));
      moved.apply(whole);
    }
    return {};
  };
  if (const Result<> filled = fill_files(); !filled) {
    std::ignore = files.remove(sizes, "");  // what stays is older than the row
    return filled;
  }
  files_ = std::make_unique<JournalReplicas>(std::move(files));
  state_ = std::move(moved);
  segment_sizes_ = std::move(sizes);
  unsynced_bytes_ = state_.stored_bytes();
  return {};
}

JournalHeader Journal::header() const {
  const ReaderLock lock(mutex_);
  return state_.header;
}

Journal::Summary Journal::summary() const {
  const ReaderLock lock(mutex_);
  Summary summary{.shape = state_.shape,
                  .usage = {row_ ? row_->disk_bytes() : 0, state_.extent_count()},
                  .dirty_bytes = state_.dirty_bytes(),
                  .is_small = is_small()};
  if (is_small()) return summary;
  summary.usage.disk_bytes += round_up(files_->log_bytes(), kDiskBlock);
  summary.unsynced_bytes = unsynced_bytes_;
  summary.is_synced = synced_sequence_ == state_.sequence;
  std::uint64_t written = 0;
  for (const auto& [segment, size] : segment_sizes_) {
    written += size;
    summary.usage.disk_bytes += round_up(size, kDiskBlock) + extent_allowance(size, false);
  }
  summary.garbage_bytes = written - std::min(written, state_.stored_bytes());
  return summary;
}

Journal::Mark Journal::mark() const {
  const ReaderLock lock(mutex_);
  return {changes_, segment_sizes_.contains(head_) ? head_ + 1 : head_};
}

std::optional<std::uint64_t> Journal::cut() const {
  const ReaderLock lock(mutex_);
  return state_.cut;
}

bool Journal::has_gap() const {
  const ReaderLock lock(mutex_);
  return state_.has_gap;
}

std::vector<Extent> Journal::extents_before(Segment end) const {
  const ReaderLock lock(mutex_);
  return state_.extents_before(end);
}

Result<Journal::Read> Journal::read(std::span<char> into, std::uint64_t offset,
                                    bool despite_gap) const {
  const ReaderLock lock(mutex_);
  if (is_closed_) return fail(Abort::kJournalClosed);
  if (state_.has_gap && !despite_gap) return fail(Abort::kDamaged);
  const ByteRange range = ByteRange::at(offset, into.size()).within({0, state_.shape.size});
  const std::vector<Extent> extents = state_.extents_in(range);
  NEARFS_TRY(read_extents(extents, range, into));

  const std::uint64_t cut = state_.cut.value_or(UINT64_MAX);
  // Past this the file is zeros. A destage under way may have extended the origin's file.
  const std::uint64_t origin_end =
      state_.header.intent ? cut : std::min(cut, state_.header.base.version.size);
  Read read{.size = range.size(), .from_origin = RangeSet(range)};
  for (const Extent& extent : extents) read.from_origin.remove(extent.range);
  for (const ByteRange gap : read.from_origin.ranges()) {
    const ByteRange zeros = gap.within({origin_end, UINT64_MAX});
    if (!zeros.empty()) zero_bytes(zeros.relative_to(offset).of(into));
  }
  read.from_origin.remove({origin_end, UINT64_MAX});
  return read;
}

// `into` stands for `range` of the file, and is left as it is between the extents.
Result<> Journal::read_extents(const std::vector<Extent>& extents, ByteRange range,
                               std::span<char> into) const {
  const auto read_piece = [this](const Piece& piece,
                                 std::span<char> bytes) REQUIRES_SHARED(mutex_) {
    return is_small() ? row_->read_piece(piece, bytes) : files_->read_piece(piece, bytes);
  };
  std::vector<char> whole;
  for (const Extent& extent : extents) {
    const std::span<char> place = extent.range.relative_to(range.begin).of(into);
    if (extent.is_zeros()) {
      zero_bytes(place);
    } else if (place.size() == extent.piece.length) {
      NEARFS_TRY(read_piece(extent.piece, place));
    } else {
      whole.resize(extent.piece.length);
      NEARFS_TRY(read_piece(extent.piece, whole));
      copy_bytes(std::span(whole).subspan(extent.skipped, place.size()), place.data());
    }
  }
  return {};
}

Result<> Journal::check_writable() const {
  if (is_closed_) return fail(Abort::kJournalClosed);
  if (is_small() ? !row_->log().is_writable() : !files_->is_writable()) return fail(EIO);
  return {};
}

SizeAndTimes Journal::touched() const {
  SizeAndTimes shape = state_.shape;
  shape.modified = shape.changed = to_file_time(clock_.wall());
  return shape;
}

Result<> Journal::write(std::span<const char> bytes, std::optional<std::uint64_t> offset,
                        std::uint64_t segment_bytes) {
  const MutexLock lock(mutex_);
  NEARFS_TRY(check_writable());
  NEARFS_TRY(make_room_for(bytes.size()));
  SizeAndTimes shape = touched();
  const ByteRange range = ByteRange::at(offset.value_or(shape.size), bytes.size());
  shape.size = std::max(shape.size, range.end);
  NEARFS_TRY(
      append({.extents = NEARFS_TRY(store(bytes, range.begin, segment_bytes)), .shape = shape},
             false, bytes));
  ++changes_;
  return {};
}

Result<std::vector<Extent>> Journal::store(std::span<const char> bytes, std::uint64_t offset,
                                           std::uint64_t segment_bytes) {
  if (const auto last = segment_sizes_.find(head_);
      last != segment_sizes_.end() && last->second >= segment_bytes) {
    ++head_;
  }
  const auto head = segment_sizes_.try_emplace(head_, 0).first;
  if (is_small()) {
    head->second += bytes.size();
    return row_->extents_for(bytes.size(), offset, head_);
  }
  std::vector<Extent> extents = NEARFS_TRY(files_->write(bytes, offset, head_, head->second));
  head->second += bytes.size();
  unsynced_bytes_ += bytes.size();
  return extents;
}

Result<> Journal::zero(ByteRange range) {
  const MutexLock lock(mutex_);
  NEARFS_TRY(check_writable());
  const Extent zeros{.range = range.within({0, state_.shape.size}), .piece = {.segment = head_}};
  if (zeros.range.empty()) return {};
  NEARFS_TRY(make_room_for(0));
  segment_sizes_.try_emplace(head_, 0);  // a segment of only zeros needs no file
  NEARFS_TRY(append({.extents = {zeros}, .shape = touched()}, false));
  ++changes_;
  return {};
}

Result<> Journal::reshape(const std::function<void(SizeAndTimes&)>& edit) {
  const MutexLock lock(mutex_);
  NEARFS_TRY(check_writable());
  JournalEntry entry{.shape = state_.shape};
  entry.shape->changed = to_file_time(clock_.wall());
  edit(*entry.shape);
  const std::uint64_t size = entry.shape->size;
  if (size < state_.shape.size || (size == 0 && state_.has_gap)) entry.truncated_to = size;
  NEARFS_TRY(append(entry, false));
  if (entry.truncated_to) cut_since_batch_ = std::min(cut_since_batch_.value_or(size), size);
  ++changes_;
  return {};
}

Result<> Journal::set_header(const JournalHeader& header, bool forced) {
  const MutexLock lock(mutex_);
  if (is_closed_) return fail(Abort::kJournalClosed);
  if (!forced) NEARFS_TRY(check_writable());
  return append({.header = header}, forced);
}

Result<> Journal::append(JournalEntry entry, bool forced, std::span<const char> data) {
  entry.sequence = state_.sequence + 1;
  if (is_small()) {
    JournalState next = state_;
    next.apply(entry);
    NEARFS_TRY(row_->put(next, head_, clock_.wall(), data, forced));
    state_ = std::move(next);
    return {};
  }
  NEARFS_TRY(files_->append(entry, forced));
  state_.apply(entry);
  return {};
}

Result<> Journal::sync() {
  const MutexLock syncing(sync_mutex_);
  return sync_replicas(true);
}

Result<> Journal::sync_log() {
  const MutexLock syncing(sync_mutex_);
  return sync_replicas(false);
}

Result<> Journal::order_before_change_log() {
  if (const ReaderLock lock(mutex_); is_small()) return {};
  return sync_log();
}

Result<> Journal::sync_replicas(bool with_data) {
  MutexLock lock(mutex_);
  if (is_closed_) return {};
  if (is_small()) {
    const SmallJournal row = *row_;
    lock.unlock();
    return row.log().sync(row.position());
  }
  // A replay would otherwise prefer the row, and miss the header.
  with_data = with_data || row_;
  const std::uint64_t sequence = state_.sequence;
  if (sequence == synced_sequence_) return check_writable();
  const JournalReplicas copy = files_->begin_sync(with_data);
  if (with_data) unsynced_bytes_ = 0;
  lock.unlock();

  const Result<> synced = copy.sync(with_data ? std::optional(sequence) : std::nullopt);
  lock.lock();
  if (is_closed_) return {};
  NEARFS_TRY(files_->end_sync(copy, synced));
  NEARFS_TRY(check_writable());
  if (!with_data) return {};
  if (row_) row_->erase();
  row_.reset();
  // This entry need not be durable itself: without it, the data is verified after a crash.
  const bool is_latest = sequence == state_.sequence;
  const bool is_noted = append({.durable_through = sequence}, false).has_value();
  synced_sequence_ = is_latest && is_noted ? state_.sequence : sequence;
  return {};
}

bool Journal::close(std::optional<Mark> unless_changed_since) {
  const MutexLock lock(mutex_);
  if (!unless_changed_since || unless_changed_since->changes == changes_) is_closed_ = true;
  return is_closed_;
}

Result<> Journal::remove(bool is_deleted) {
  const MutexLock syncing(sync_mutex_);
  const MutexLock lock(mutex_);
  Result<> removed = remove_row(is_deleted);
  if (!is_small() && (removed || !row_)) {
    JournalHeader nameless = state_.header;
    nameless.paths.clear();
    nameless.move.reset();
    const JournalEntry tombstone{.sequence = state_.sequence + 1, .header = nameless};
    removed = files_->remove(segment_sizes_, frame_entry(id_, tombstone));
  }
  is_closed_ = !row_ && (is_small() || !files_->may_hold_intent());
  return removed;
}

// The row stays only if it may hold an intent, and its disk fails.
Result<> Journal::remove_row(bool is_deleted) {
  if (!row_) return {};
  // If a crash undoes this, the next mount finds its file deleted, or else finds all as it was.
  const bool may_outlast_crash = is_small() && is_deleted && !row_->may_hold_intent();
  Result<> annulled = may_outlast_crash ? Result<>() : row_->annul();
  // A mark on every device, since either may be lost next.
  const auto marks = [&](const auto& folder) { return folder->mark_as_void(id_).has_value(); };
  if (!annulled && std::ranges::all_of(folders_, marks)) annulled = {};
  if (!annulled && row_->may_hold_intent()) {
    if (is_small()) std::ignore = append({}, true);  // a forced entry cannot fail
    return annulled;
  }
  row_->erase();
  row_.reset();
  return annulled;
}

bool Journal::is_closed() const {
  const ReaderLock lock(mutex_);
  return is_closed_;
}

void Journal::note_progress() {
  const ReaderLock lock(mutex_);
  if (is_small()) return;  // its row has the time at which its short destage began
  for (const auto& folder : files_->folders()) folder->touch(id_);
}

Journal::Batch Journal::take_batch(std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  Segment end = head_;
  std::uint64_t taken = 0;
  for (const auto& [segment, size] : segment_sizes_) {
    if (segment < cleaned_before_) continue;
    end = segment + 1;
    taken += size;
    if (taken >= bytes) break;
  }
  head_ = std::max(head_, end);
  cut_since_batch_.reset();
  const bool is_everything = segment_sizes_.lower_bound(end) == segment_sizes_.end();
  return {.mark = {changes_, is_everything ? head_ : end},
          .extents = state_.extents_before(end),
          .cut = state_.cut,
          .shape = state_.shape,
          .is_everything = is_everything};
}

void Journal::clean(const Batch& batch, const JournalHeader& header) {
  MutexLock lock(mutex_);
  if (is_closed_) return;
  cleaned_before_ = batch.mark.before;
  // A forced entry cannot fail.
  std::ignore =
      append({.header = header, .cleaned = Cleaned{batch.mark.before, cut_since_batch_}}, true);
}

}  // namespace nearfs::cache
