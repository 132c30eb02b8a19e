#include "cache/journal/journal.h"

#include "cache/base/bytes.h"
#include "cache/journal/frames.h"

namespace nearfs::cache {
namespace {

constexpr std::uint64_t kLongestMove = std::uint64_t{1} << 20;
// The log of a journal that has outgrown its row begins with this many entries, each of them whole.
constexpr std::uint64_t kEntriesForRow = 3;

// Prefers an intact log to a damaged one, unless it lacks entries that the other has synced.
const Replayed& best_of(const std::vector<Journal::Found>& found) {
  std::uint64_t durable = 0;
  for (const Journal::Found& one : found) {
    if (one.replayed) durable = std::max(durable, one.replayed->durable_through);
  }
  const auto merit = [durable](const Journal::Found& one) {
    if (!one.replayed) return std::tuple(false, false, false, std::uint64_t{0});
    const JournalState& state = one.replayed->state;
    return std::tuple(true, state.sequence >= durable, !state.has_gap, state.sequence);
  };
  return std::ranges::max_element(found, {}, merit)->replayed.value();
}

}  // namespace

Journal::Journal(const JournalFolders& folders, const Clock& clock, JournalId id,
                 const std::vector<Found>& found)
    : Journal(folders, clock, id) {
  const Replayed& best = best_of(found);
  state_ = best.state;
  files_.emplace(folders, id).adopt_log(best.log_bytes, state_.header.intent.has_value());
  synced_sequence_ = state_.sequence;
  cleaned_before_ = best.next_segment;
  for (const Found& one : found) {
    for (const auto& [segment, size] : one.listed.segment_sizes) {
      segment_sizes_[segment] = std::max(segment_sizes_[segment], size);
    }
    needs_settling_ = needs_settling_ || !one.replayed || !one.replayed->is_settled ||
                      one.replayed->log_bytes != best.log_bytes ||
                      one.replayed->state.sequence != state_.sequence;
  }
  for (const Extent& extent : state_.extents_before(UINT32_MAX)) {
    std::uint64_t& size = segment_sizes_[extent.piece.segment];
    size = std::max<std::uint64_t>(size, extent.piece.offset + extent.piece.length);
  }
  head_ =
      std::max(best.next_segment, segment_sizes_.empty() ? 0 : segment_sizes_.rbegin()->first + 1);
}

Journal::Journal(const JournalFolders& folders, const Clock& clock, JournalId id,
                 SmallJournal small, SmallJournal::Value& value)
    : id_(id), clock_(clock), folders_(folders), row_(small), head_(value.head + 1) {
  state_.apply(value.state);
  state_.header.origin = small.log().origin();
  for (const Extent& extent : value.state.extents)
    segment_sizes_[extent.piece.segment] += extent.piece.length;
}

bool Journal::supersedes(const Journal& small) {
  ReaderLock reading(small.mutex_);
  const std::uint64_t sequence = small.state_.sequence;
  const std::optional<SmallJournal> row = small.row_;
  reading.unlock();
  const MutexLock lock(mutex_);
  if (state_.sequence < sequence + kEntriesForRow && !state_.has_gap) return false;
  row_ = row;
  return needs_settling_ = true;
}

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
  std::set<Segment> written;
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
        const Segment segment = *written.insert(extent.piece.segment).first;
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
  files_.emplace(std::move(files));
  state_ = std::move(moved);
  segment_sizes_ = std::move(sizes);
  unsynced_segments_ = std::move(written);
  unsynced_bytes_ = state_.stored_bytes();
  has_new_files_ = true;
  return {};
}

JournalHeader Journal::header() const {
  const ReaderLock lock(mutex_);
  return state_.header;
}

WallTime Journal::named_at() const {
  const ReaderLock lock(mutex_);
  return state_.header.named_at;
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
  has_new_files_ = has_new_files_ || head->second == 0;
  std::vector<Extent> extents = NEARFS_TRY(files_->write(bytes, offset, head_, head->second));
  head->second += bytes.size();
  unsynced_segments_.insert(head_);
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
  const JournalReplicas replicas = *files_;
  const std::set<Segment> segments =
      with_data ? std::exchange(unsynced_segments_, {}) : std::set<Segment>();
  if (with_data) unsynced_bytes_ = 0;
  const bool has_new_files = std::exchange(has_new_files_, false);
  lock.unlock();

  const Result<> synced =
      replicas.sync(segments, has_new_files, with_data ? std::optional(sequence) : std::nullopt);
  lock.lock();
  if (is_closed_) return {};
  if (failed_with(synced, EMFILE, ENFILE)) {
    unsynced_segments_.insert(segments.begin(), segments.end());
    has_new_files_ = has_new_files_ || has_new_files;
    return synced;
  }
  if (!synced) files_->note_failed_sync();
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

Result<> Journal::settle() {
  MutexLock lock(mutex_);
  if (!std::exchange(needs_settling_, false)) return {};
  const bool is_mirrored = files_->folders().size() > 1;
  lock.unlock();
  Result<> settled;
  if (is_mirrored && !repair()) settled = fail(EIO);
  const MutexLock syncing(sync_mutex_);
  lock.lock();
  for (const Extent& extent : state_.extents_before(UINT32_MAX)) {
    if (!extent.is_zeros()) unsynced_segments_.insert(extent.piece.segment);
  }
  if (settled) settled = rewrite_log();
  if (!settled) files_->abandon_all();  // an entry after a torn one would never be replayed
  return settled;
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

void Journal::free_before(Segment end) {
  const MutexLock syncing(sync_mutex_);
  // The durable log must not refer to deleted data, so if the sync fails the segments stay.
  if (!sync_replicas(true)) return;
  const MutexLock lock(mutex_);
  if (is_small()) segment_sizes_.erase(segment_sizes_.begin(), segment_sizes_.lower_bound(end));
  while (!is_closed_ && !segment_sizes_.empty() && segment_sizes_.begin()->first < end) {
    for (const auto& folder : files_->folders())
      folder->remove_segment(id_, segment_sizes_.begin()->first);
    segment_sizes_.erase(segment_sizes_.begin());
  }
}

Segment Journal::oldest_segment() const {
  const ReaderLock lock(mutex_);
  return segment_sizes_.empty() ? UINT32_MAX : segment_sizes_.begin()->first;
}

std::uint64_t Journal::wanted_in_oldest() const {
  std::uint64_t bytes = 0;
  for (const Extent& extent : extents_before(oldest_segment() + 1)) {
    if (!extent.is_zeros()) bytes += extent.range.size();
  }
  return bytes;
}

Result<> Journal::compact_oldest(std::uint64_t segment_bytes) {
  MutexLock lock(mutex_);
  NEARFS_TRY(check_writable());
  if (is_small()) return fail(EINVAL);
  if (segment_sizes_.empty()) return {};
  const Segment end = segment_sizes_.begin()->first + 1;
  head_ = std::max(head_, end);
  std::vector<char> buffer;
  // Under the lock throughout, or a write could be covered by the older bytes.
  const std::vector<Extent> extents = state_.extents_before(end);
  for (auto first = extents.begin(); first != extents.end();) {
    if (first->is_zeros()) {
      segment_sizes_.try_emplace(head_, 0);
      NEARFS_TRY(
          append({.extents = {{.range = first->range, .piece = {.segment = head_}}}}, false));
      ++first;
      continue;
    }
    ByteRange run = first->range;
    auto last = std::next(first);
    for (; last != extents.end() && !last->is_zeros() && last->range.begin == run.end &&
           run.size() < kLongestMove;
         ++last) {
      run.end = last->range.end;
    }
    buffer.resize(run.size());
    NEARFS_TRY(read_extents({first, last}, run, buffer));
    NEARFS_TRY(append({.extents = NEARFS_TRY(store(buffer, run.begin, segment_bytes))}, false));
    first = last;
  }
  lock.unlock();
  NEARFS_TRY(sync());
  lock.lock();
  NEARFS_TRY(check_writable());
  NEARFS_TRY(append({.cleaned = Cleaned{end, state_.cut}}, false));
  lock.unlock();
  free_before(end);
  return oldest_segment() < end ? fail(EIO) : Result<>();
}

void Journal::shorten_log() {
  constexpr std::uint64_t kBytesPerExtent = 128;
  constexpr std::uint64_t kSlack = std::uint64_t{64} << 10;
  if (const ReaderLock lock(mutex_);
      is_small() || files_->log_bytes() < kSlack + (kBytesPerExtent * state_.extent_count())) {
    return;
  }
  const MutexLock syncing(sync_mutex_);
  if (!sync_replicas(true)) return;  // so that little is left to do under the lock
  const MutexLock lock(mutex_);
  if (check_writable()) std::ignore = rewrite_log();
}

Result<> Journal::rewrite_log() {
  std::vector<JournalEntry> entries = state_.snapshot();
  JournalEntry note{.sequence = state_.sequence + 1, .durable_through = state_.sequence};
  // An empty extent marks where the data ends, or replay would take dead data for a lost tail.
  if (const auto last = segment_sizes_.rbegin(); last != segment_sizes_.rend())
    note.extents = {{.piece = {last->first, static_cast<std::uint32_t>(last->second)}}};
  entries.push_back(note);
  std::string frames;
  for (const JournalEntry& entry : entries) frames += frame_entry(id_, entry);
  NEARFS_TRY(files_->replace_logs(frames, note.sequence, unsynced_segments_));
  state_.apply(note);
  synced_sequence_ = state_.sequence;
  unsynced_segments_.clear();
  unsynced_bytes_ = 0;
  NEARFS_TRY(check_writable());
  if (row_) row_->erase();
  row_.reset();
  return {};
}

Result<std::uint64_t> Journal::repair() {
  MutexLock lock(mutex_);
  if (is_small()) return row_ ? row_->repair() : 0;
  const std::vector<Extent> extents = state_.extents_before(UINT32_MAX);
  lock.unlock();
  std::uint64_t lost = 0;
  std::vector<char> buffer;
  for (const Extent& extent : extents) {
    const Piece& piece = extent.piece;
    buffer.resize(piece.length);
    const auto has_it = [&](const std::shared_ptr<JournalFolder>& folder) {
      folder->forget_cached_pages(id_, piece);
      return folder->read(id_, piece, buffer).has_value();
    };
    if (extent.is_zeros() || std::ranges::all_of(folders_, has_it)) continue;
    const MutexLock mending(mutex_);
    if (is_closed_ || !segment_sizes_.contains(piece.segment)) continue;
    const Result<> mended = files_->mend(piece);
    if (failed_with(mended, Abort::kDamaged)) {
      ++lost;
    } else {
      NEARFS_TRY(mended);
    }
  }
  return lost;
}

}  // namespace nearfs::cache
