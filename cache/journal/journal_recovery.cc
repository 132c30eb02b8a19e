// How a Journal goes on after a crash, and mends damage.

#include "cache/journal/journal.h"

namespace nearfs::cache {
namespace {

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
  files_ = std::make_unique<JournalReplicas>(folders, id);
  files_->adopt_log(best.log_bytes, state_.header.intent.has_value());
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
    if (!extent.is_zeros()) files_->note_unsynced(extent.piece.segment);
  }
  if (settled) settled = rewrite_log();
  if (!settled) files_->abandon_all();  // an entry after a torn one would never be replayed
  return settled;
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
    const bool is_whole = NEARFS_TRY(files_->mend(piece));
    if (!is_whole) ++lost;
  }
  return lost;
}

}  // namespace nearfs::cache
