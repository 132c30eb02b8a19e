// A journal as the daemon looks after it: freeing what is no longer wanted, and mending it.
#include <mutex>

#include "cache/write_back/journal.h"

namespace nearfs::cache {
namespace {

constexpr std::uint64_t kLongestMove = std::uint64_t{1} << 20;

// An intact log is better than a damaged one, unless it lacks what that has synced.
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

Journal::Journal(const JournalFolders& folders, JournalId id, const std::vector<Found>& found)
    : Journal(folders, id) {
  const Replayed& best = best_of(found);
  state_ = best.state;
  log_bytes_ = best.log_bytes;
  synced_sequence_ = state_.sequence;
  cleaned_before_ = best.next_segment;
  for (Replica& replica : replicas_) replica.may_say_unsure = state_.home.unsure.has_value();
  for (const Found& one : found) {
    for (const auto& [segment, size] : one.listed.segment_sizes) {
      segment_sizes_[segment] = std::max(segment_sizes_[segment], size);
    }
    needs_settling_ = needs_settling_ || !one.replayed || !one.replayed->is_settled ||
                      one.replayed->log_bytes != log_bytes_ ||
                      one.replayed->state.sequence != state_.sequence;
  }
  for (const Extent& extent : state_.extents_before(UINT32_MAX)) {
    std::uint64_t& size = segment_sizes_[extent.piece.segment];
    size = std::max<std::uint64_t>(size, extent.piece.offset + extent.piece.length);
  }
  head_ =
      std::max(best.next_segment, segment_sizes_.empty() ? 0 : segment_sizes_.rbegin()->first + 1);
}

Result<> Journal::settle() {
  if (const std::scoped_lock lock(mutex_); !std::exchange(needs_settling_, false)) return {};
  Result<> settled;
  if (replicas_.size() > 1) settled = repair() ? Result<>() : fail(EIO);
  const std::scoped_lock syncing(sync_mutex_);
  const std::scoped_lock lock(mutex_);
  for (const Extent& extent : state_.extents_before(UINT32_MAX)) {
    if (!extent.is_zeros()) unsynced_segments_.insert(extent.piece.segment);
  }
  if (settled) settled = rewrite_log();
  // An entry behind a torn one would never be replayed.
  if (!settled) {
    for (Replica& replica : replicas_) replica.is_abandoned = true;
  }
  return settled;
}

Journal::Batch Journal::take_batch(std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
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

void Journal::clean(const Batch& batch, const Home& home) {
  std::unique_lock lock(mutex_);
  if (is_closed_) return;
  cleaned_before_ = batch.mark.before;
  // A forced entry cannot fail.
  std::ignore =
      append({.home = home, .cleaned = Cleaned{batch.mark.before, cut_since_batch_}}, true);
}

void Journal::free_before(Segment end) {
  const std::scoped_lock syncing(sync_mutex_);
  // The log must not name data that is gone. If it cannot be told, that stays until the end.
  if (!sync_replicas(true)) return;
  const std::scoped_lock lock(mutex_);
  while (!is_closed_ && !segment_sizes_.empty() && segment_sizes_.begin()->first < end) {
    for (const Replica& replica : replicas_) {
      replica.folder->remove_segment(id_, segment_sizes_.begin()->first);
    }
    segment_sizes_.erase(segment_sizes_.begin());
  }
}

Segment Journal::oldest_segment() const {
  const std::shared_lock lock(mutex_);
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
  std::unique_lock lock(mutex_);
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
  if (const std::shared_lock lock(mutex_);
      log_bytes_ < kSlack + (kBytesPerExtent * state_.extent_count())) {
    return;
  }
  const std::scoped_lock syncing(sync_mutex_);
  if (!sync_replicas(true)) return;  // so that little is left to do under the lock
  const std::scoped_lock lock(mutex_);
  if (check_writable()) std::ignore = rewrite_log();
}

// With both mutexes held.
Result<> Journal::rewrite_log() {
  std::string bytes;
  for (const JournalEntry& entry : state_.snapshot()) bytes += frame_entry(id_, entry);
  JournalEntry note{.sequence = state_.sequence + 1, .durable_through = state_.sequence};
  // An empty extent says where the data ends, so that none seems to lack its entry.
  if (const auto last = segment_sizes_.rbegin(); last != segment_sizes_.rend())
    note.extents = {{.piece = {last->first, static_cast<std::uint32_t>(last->second)}}};
  bytes += frame_entry(id_, note);
  for (const Replica& replica : replicas_) {
    const Result<> synced = replica.folder->sync_segments(id_, unsynced_segments_);
    has_failed_sync_ = has_failed_sync_ || (!synced && !failed_with(synced, EMFILE));
    const Result<> prepared = synced ? replica.folder->prepare_log(id_, bytes) : synced;
    if (prepared) continue;
    for (const Replica& any : replicas_) any.folder->drop_prepared_log(id_);
    return prepared;
  }
  for (Replica& replica : replicas_) {
    // Else its log is either the old one or the new, and there is no telling where that ends.
    if (!replica.folder->replace_log(id_)) {
      replica.is_abandoned = true;
      continue;
    }
    replica.folder->mark_as_synced(id_, note.sequence);
  }
  state_.apply(note);
  log_bytes_ = bytes.size();
  synced_sequence_ = state_.sequence;
  unsynced_segments_.clear();
  unsynced_bytes_ = 0;
  return check_writable();
}

Result<std::uint64_t> Journal::repair() {
  std::unique_lock lock(mutex_);
  const std::vector<Extent> extents = state_.extents_before(UINT32_MAX);
  const std::vector<Replica> replicas = replicas_;
  for (const auto& [segment, size] : segment_sizes_) {
    for (const Replica& replica : replicas) replica.folder->forget_cached_pages(id_, segment);
  }
  lock.unlock();

  std::uint64_t lost = 0;
  std::vector<char> buffer;
  for (const Extent& extent : extents) {
    const Piece& piece = extent.piece;
    buffer.resize(piece.length);
    for (const Replica& replica : replicas) {
      if (extent.is_zeros() || replica.folder->read(id_, piece, buffer)) continue;
      const std::scoped_lock mending(mutex_);
      if (is_closed_ || !segment_sizes_.contains(piece.segment)) break;
      const Result<> read = read_piece(piece, buffer);
      if (failed_with(read, EBADMSG)) {
        ++lost;
        break;
      }
      NEARFS_TRY(read);
      NEARFS_TRY(replica.folder->create_folder());
      NEARFS_TRY(replica.folder->write(id_, piece.segment, buffer, piece.offset));
    }
  }
  return lost;
}

}  // namespace nearfs::cache
