// A journal as programs use it: reading, changing and syncing.
#include "cache/write_back/journal.h"

#include <sys/random.h>

#include <mutex>
#include <ranges>

#include "cache/base/bytes.h"

namespace nearfs::cache {

Journal::Journal(const JournalFolders& folders, JournalId id) : id_(id) {
  for (const auto& folder : folders) replicas_.push_back({.folder = folder});
}

Result<std::unique_ptr<Journal>> Journal::create(const JournalFolders& folders, const Home& home,
                                                 const Shape& shape,
                                                 std::optional<std::uint64_t> cut) {
  JournalId id{};
  NEARFS_TRY(checked(::getrandom(&id, sizeof(id), 0)));
  std::unique_ptr<Journal> journal(new Journal(folders, id));
  journal->has_new_files_ = true;
  Result<> made;
  for (const auto& folder : folders) {
    if (made) made = folder->create_log(id);
  }
  // Twice, as in a snapshot.
  const JournalEntry first{.home = home, .truncated_to = cut, .shape = shape};
  if (made) made = journal->append(first, false);
  if (made) made = journal->append(first, false);
  if (made) return journal;
  std::ignore = journal->remove();  // nothing is lost with it
  return std::unexpected(made.error());
}

Home Journal::home() const {
  const std::shared_lock lock(mutex_);
  return state_.home;
}

WallTime Journal::named_at() const {
  const std::shared_lock lock(mutex_);
  return state_.home.named_at;
}

Journal::Summary Journal::summary() const {
  const std::shared_lock lock(mutex_);
  Summary summary{.shape = state_.shape,
                  .usage = {round_up(log_bytes_, kDiskBlock), state_.extent_count()},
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
  const std::shared_lock lock(mutex_);
  return {changes_, segment_sizes_.contains(head_) ? head_ + 1 : head_};
}

std::optional<std::uint64_t> Journal::cut() const {
  const std::shared_lock lock(mutex_);
  return state_.cut;
}

bool Journal::has_gap() const {
  const std::shared_lock lock(mutex_);
  return state_.has_gap;
}

std::vector<Extent> Journal::extents_before(Segment end) const {
  const std::shared_lock lock(mutex_);
  return state_.extents_before(end);
}

Result<Journal::Read> Journal::read(std::span<char> into, std::uint64_t offset,
                                    bool despite_gap) const {
  const std::shared_lock lock(mutex_);
  if (is_closed_) return fail(ECANCELED);
  if (state_.has_gap && !despite_gap) return fail(EBADMSG);
  const ByteRange range = ByteRange::at(offset, into.size()).within({0, state_.shape.size});
  const std::vector<Extent> extents = state_.extents_in(range);
  NEARFS_TRY(read_extents(extents, range, into));

  const std::uint64_t cut = state_.cut.value_or(UINT64_MAX);
  // While a destage is under way, the origin's size lies between these.
  const std::uint64_t origin_end =
      state_.home.unsure ? cut : std::min(cut, state_.home.base.version.size);
  Read read{.size = range.size(), .from_origin = RangeSet(range)};
  for (const Extent& extent : extents) read.from_origin.remove(extent.range);
  for (const ByteRange gap : read.from_origin.ranges()) {
    const ByteRange zeros = gap.within({origin_end, UINT64_MAX});
    if (!zeros.empty()) zero_bytes(zeros.relative_to(offset).of(into));
  }
  read.from_origin.remove({origin_end, UINT64_MAX});
  return read;
}

Result<> Journal::read_extents(const std::vector<Extent>& extents, ByteRange range,
                               std::span<char> into) const {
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

Result<> Journal::read_piece(const Piece& piece, std::span<char> into) const {
  Result<> read;
  for (const Replica& replica : replicas_) {
    read = replica.folder->read(id_, piece, into);
    if (!failed_with(read, EBADMSG)) break;
  }
  return read;
}

Result<> Journal::check_writable() const {
  if (is_closed_) return fail(ECANCELED);
  if (has_failed_sync_ || std::ranges::any_of(replicas_, &Replica::is_abandoned)) return fail(EIO);
  return {};
}

Shape Journal::touched() const {
  Shape shape = state_.shape;
  shape.modified = shape.changed = file_time_now();
  return shape;
}

Result<> Journal::write(std::span<const char> bytes, std::optional<std::uint64_t> offset,
                        std::uint64_t segment_bytes) {
  const std::scoped_lock lock(mutex_);
  NEARFS_TRY(check_writable());
  Shape shape = touched();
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
  const std::uint64_t start = head->second;
  for (const Replica& replica : replicas_) {
    NEARFS_TRY(replica.folder->write(id_, head_, bytes, start));
  }
  head->second += bytes.size();
  unsynced_segments_.insert(head_);
  unsynced_bytes_ += bytes.size();

  std::vector<Extent> extents;
  for (std::size_t done = 0; done < bytes.size(); done += Piece::kLargest) {
    const auto part =
        bytes.subspan(done, std::min<std::size_t>(bytes.size() - done, Piece::kLargest));
    Piece piece{.segment = head_,
                .offset = static_cast<std::uint32_t>(start + done),
                .length = static_cast<std::uint32_t>(part.size())};
    piece.checksum = piece_checksum(id_, piece, part);
    extents.push_back({.range = ByteRange::at(offset + done, part.size()), .piece = piece});
  }
  return extents;
}

Result<> Journal::zero(ByteRange range) {
  const std::scoped_lock lock(mutex_);
  NEARFS_TRY(check_writable());
  const Extent zeros{.range = range.within({0, state_.shape.size}), .piece = {.segment = head_}};
  if (zeros.range.empty()) return {};
  segment_sizes_.try_emplace(head_, 0);  // which needs no file
  NEARFS_TRY(append({.extents = {zeros}, .shape = touched()}, false));
  ++changes_;
  return {};
}

Result<> Journal::reshape(const std::function<void(Shape&)>& edit) {
  const std::scoped_lock lock(mutex_);
  NEARFS_TRY(check_writable());
  JournalEntry entry{.shape = state_.shape};
  entry.shape->changed = file_time_now();
  edit(*entry.shape);
  const std::uint64_t size = entry.shape->size;
  if (size < state_.shape.size || (size == 0 && state_.has_gap)) entry.truncated_to = size;
  NEARFS_TRY(append(entry, false));
  if (entry.truncated_to) cut_since_batch_ = std::min(cut_since_batch_.value_or(size), size);
  ++changes_;
  return {};
}

Result<> Journal::set_home(const Home& home, bool forced) {
  const std::scoped_lock lock(mutex_);
  if (is_closed_) return fail(ECANCELED);
  if (!forced) NEARFS_TRY(check_writable());
  return append({.home = home}, forced);
}

Result<> Journal::append(JournalEntry entry, bool forced) {
  entry.sequence = state_.sequence + 1;
  const std::string frame = frame_entry(id_, entry);
  for (Replica& replica : replicas_) {
    if (replica.is_abandoned) continue;
    const Result<> written = replica.folder->append_log(id_, frame, log_bytes_);
    if (written && entry.home) replica.may_say_unsure = entry.home->unsure.has_value();
    if (written) continue;
    if (forced) {
      replica.is_abandoned = true;
      continue;
    }
    if (&replica != &replicas_.front()) replicas_.front().folder->cut_log(id_, log_bytes_);
    return written;
  }
  log_bytes_ += frame.size();
  state_.apply(entry);
  return {};
}

Result<> Journal::sync() {
  const std::scoped_lock syncing(sync_mutex_);
  return sync_replicas(true);
}

Result<> Journal::sync_log() {
  const std::scoped_lock syncing(sync_mutex_);
  return sync_replicas(false);
}

// With sync_mutex_ held.
Result<> Journal::sync_replicas(bool with_data) {
  std::unique_lock lock(mutex_);
  if (is_closed_) return {};
  const std::uint64_t sequence = state_.sequence;
  if (sequence == synced_sequence_) return check_writable();
  const std::vector<Replica> replicas = replicas_;
  const std::set<Segment> segments =
      with_data ? std::exchange(unsynced_segments_, {}) : std::set<Segment>();
  if (with_data) unsynced_bytes_ = 0;
  const bool is_whole = !has_failed_sync_;
  const bool has_new_files = std::exchange(has_new_files_, false);
  lock.unlock();

  Result<> synced;
  for (const Replica& replica : replicas) {
    if (replica.is_abandoned) continue;
    const Result<> one = replica.folder->sync(id_, segments, has_new_files);
    if (!one) synced = one;
    if (one && is_whole)
      replica.folder->mark_as_synced(id_, with_data ? std::optional(sequence) : std::nullopt);
  }
  lock.lock();
  if (is_closed_) return {};
  if (failed_with(synced, EMFILE) || failed_with(synced, ENFILE)) {
    unsynced_segments_.insert(segments.begin(), segments.end());
    has_new_files_ = has_new_files_ || has_new_files;
    return synced;
  }
  has_failed_sync_ = has_failed_sync_ || !synced;
  NEARFS_TRY(check_writable());
  if (!with_data) return {};
  // The note need not be durable itself: without it, the data is verified after a crash.
  const bool is_latest = sequence == state_.sequence;
  const bool is_noted = append({.durable_through = sequence}, false).has_value();
  synced_sequence_ = is_latest && is_noted ? state_.sequence : sequence;
  return {};
}

bool Journal::close(std::optional<Mark> unless_changed_since) {
  const std::scoped_lock lock(mutex_);
  if (!unless_changed_since || unless_changed_since->changes == changes_) is_closed_ = true;
  return is_closed_;
}

Result<> Journal::remove() {
  const std::scoped_lock syncing(sync_mutex_);
  const std::scoped_lock lock(mutex_);
  Result<> removed;
  Home nameless = state_.home;
  nameless.paths.clear();
  nameless.move.reset();
  const std::string tombstone =
      frame_entry(id_, {.sequence = state_.sequence + 1, .home = nameless});
  // The mirror first: a journal that is only there is taken for one that the cache has lost.
  for (Replica& replica : std::views::reverse(replicas_)) {
    JournalFolder& folder = *replica.folder;
    const Result<> one = folder.remove(id_, segment_sizes_);
    const bool is_buried =
        one || (!replica.is_abandoned && folder.append_log(id_, tombstone, log_bytes_) &&
                folder.sync(id_, {}, false));
    replica.is_abandoned = true;
    if (is_buried) {
      replica.may_say_unsure = false;
    } else {
      removed = one;
    }
  }
  is_closed_ = std::ranges::none_of(replicas_, &Replica::may_say_unsure);
  return removed;
}

bool Journal::is_closed() const {
  const std::shared_lock lock(mutex_);
  return is_closed_;
}

void Journal::note_progress() {
  const std::shared_lock lock(mutex_);
  for (const Replica& replica : replicas_) replica.folder->touch(id_);
}

}  // namespace nearfs::cache
