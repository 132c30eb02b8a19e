// How a Journal frees what has been overwritten or destaged.

#include "cache/journal/frames.h"
#include "cache/journal/journal.h"

namespace nearfs::cache {
namespace {

constexpr std::uint64_t kLongestMove = std::uint64_t{1} << 20;

}  // namespace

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
  NEARFS_TRY(files_->replace_logs(frames, note.sequence));
  state_.apply(note);
  synced_sequence_ = state_.sequence;
  unsynced_bytes_ = 0;
  NEARFS_TRY(check_writable());
  if (row_) row_->erase();
  row_.reset();
  return {};
}

}  // namespace nearfs::cache
