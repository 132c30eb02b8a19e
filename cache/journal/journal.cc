#include "cache/journal/journal.h"

#include <sys/random.h>

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

constexpr std::uint64_t kLongestMove = std::uint64_t{1} << 20;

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
  replicas_.adopt_log(best.log_bytes, state_.header.intent.has_value());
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

Result<std::unique_ptr<Journal>> Journal::create(const JournalFolders& folders, const Clock& clock,
                                                 const JournalHeader& header,
                                                 const SizeAndTimes& shape,
                                                 std::optional<std::uint64_t> cut) {
  JournalId id{};
  NEARFS_TRY(checked(::getrandom(&id, sizeof(id), 0)));
  std::unique_ptr<Journal> journal(new Journal(folders, clock, id));
  MutexLock lock(journal->mutex_);
  journal->has_new_files_ = true;
  Result<> made;
  for (const auto& folder : folders) {
    if (made) made = folder->create_log(id);
  }
  // The header is logged twice, so that one damaged entry does not lose the file's name.
  const JournalEntry first{.header = header, .truncated_to = cut, .shape = shape};
  if (made) made = journal->append(first, false);
  if (made) made = journal->append(first, false);
  lock.unlock();
  if (made) return journal;
  std::ignore = journal->remove();  // nothing is lost with it
  return fail(made.error());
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
                  .usage = {round_up(replicas_.log_bytes(), kDiskBlock), state_.extent_count()},
                  .dirty_bytes = state_.dirty_bytes(),
                  .unsynced_bytes = unsynced_bytes_,
                  .is_synced = synced_sequence_ == state_.sequence};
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
  NEARFS_TRY(replicas_.read_extents(extents, range, into));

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

Result<> Journal::check_writable() const {
  if (is_closed_) return fail(Abort::kJournalClosed);
  if (!replicas_.is_writable()) return fail(EIO);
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
  SizeAndTimes shape = touched();
  const ByteRange range = ByteRange::at(offset.value_or(shape.size), bytes.size());
  shape.size = std::max(shape.size, range.end);
  NEARFS_TRY(append(
      {.extents = NEARFS_TRY(store(bytes, range.begin, segment_bytes)), .shape = shape}, false));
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
  has_new_files_ = has_new_files_ || head->second == 0;
  std::vector<Extent> extents = NEARFS_TRY(replicas_.write(bytes, offset, head_, head->second));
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

Result<> Journal::append(JournalEntry entry, bool forced) {
  entry.sequence = state_.sequence + 1;
  NEARFS_TRY(replicas_.append(entry, forced));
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

Result<> Journal::sync_replicas(bool with_data) {
  MutexLock lock(mutex_);
  if (is_closed_) return {};
  const std::uint64_t sequence = state_.sequence;
  if (sequence == synced_sequence_) return check_writable();
  const JournalReplicas replicas = replicas_;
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
  if (!synced) replicas_.note_failed_sync();
  NEARFS_TRY(check_writable());
  if (!with_data) return {};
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

Result<> Journal::remove() {
  const MutexLock syncing(sync_mutex_);
  const MutexLock lock(mutex_);
  JournalHeader nameless = state_.header;
  nameless.paths.clear();
  nameless.move.reset();
  const Result<> removed =
      replicas_.remove(segment_sizes_, {.sequence = state_.sequence + 1, .header = nameless});
  is_closed_ = !replicas_.may_hold_intent();
  return removed;
}

bool Journal::is_closed() const {
  const ReaderLock lock(mutex_);
  return is_closed_;
}

void Journal::note_progress() {
  const ReaderLock lock(mutex_);
  for (const auto& folder : replicas_.folders()) folder->touch(id_);
}

Result<> Journal::settle() {
  MutexLock lock(mutex_);
  if (!std::exchange(needs_settling_, false)) return {};
  const bool is_mirrored = replicas_.folders().size() > 1;
  lock.unlock();
  Result<> settled;
  if (is_mirrored && !repair()) settled = fail(EIO);
  const MutexLock syncing(sync_mutex_);
  lock.lock();
  for (const Extent& extent : state_.extents_before(UINT32_MAX)) {
    if (!extent.is_zeros()) unsynced_segments_.insert(extent.piece.segment);
  }
  if (settled) settled = rewrite_log();
  if (!settled) replicas_.abandon_all();  // an entry after a torn one would never be replayed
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
  while (!is_closed_ && !segment_sizes_.empty() && segment_sizes_.begin()->first < end) {
    for (const auto& folder : replicas_.folders())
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
    NEARFS_TRY(replicas_.read_extents({first, last}, run, buffer));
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
      replicas_.log_bytes() < kSlack + (kBytesPerExtent * state_.extent_count())) {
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
  NEARFS_TRY(replicas_.replace_logs(entries, unsynced_segments_));
  state_.apply(note);
  synced_sequence_ = state_.sequence;
  unsynced_segments_.clear();
  unsynced_bytes_ = 0;
  return check_writable();
}

Result<std::uint64_t> Journal::repair() {
  MutexLock lock(mutex_);
  const std::vector<Extent> extents = state_.extents_before(UINT32_MAX);
  const JournalFolders folders = replicas_.folders();
  for (const auto& [segment, size] : segment_sizes_) {
    for (const auto& folder : folders) folder->forget_cached_pages(id_, segment);
  }
  lock.unlock();

  std::uint64_t lost = 0;
  std::vector<char> buffer;
  for (const Extent& extent : extents) {
    const Piece& piece = extent.piece;
    buffer.resize(piece.length);
    for (const auto& folder : folders) {
      if (extent.is_zeros() || folder->read(id_, piece, buffer)) continue;
      const MutexLock mending(mutex_);
      if (is_closed_ || !segment_sizes_.contains(piece.segment)) break;
      const Result<> read = replicas_.read_piece(piece, buffer);
      if (failed_with(read, Abort::kDamaged)) {
        ++lost;
        break;
      }
      NEARFS_TRY(read);
      NEARFS_TRY(folder->create_folder());
      NEARFS_TRY(folder->write(id_, piece.segment, buffer, piece.offset));
    }
  }
  return lost;
}

}  // namespace nearfs::cache
