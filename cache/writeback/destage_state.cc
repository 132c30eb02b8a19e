#include "cache/writeback/destage_state.h"

#include "cache/base/log.h"
#include "cache/base/text.h"

namespace nearfs::cache {

void DestageStats::note_write(std::uint64_t bytes, Duration took) {
  const MutexLock lock(mutex_);
  window_.note_write(bytes, took, in_flight);
  destaged_bytes_ += bytes;
}

void DestageStats::note_conflict(Conflict conflict) {
  const bool was_deleted = conflict.kept_as == conflict.path;
  log_warning(
      printable(conflict.path) + (was_deleted ? " was deleted" : " changed") +
      " at the origin while it was dirty; what was written through the mount is kept " +
      (was_deleted ? "under that name" : "as " + printable(conflict.kept_as)) +
      (conflict.is_whole ? "" : ", but its parts that were neither written nor cached are lost"));
  const MutexLock lock(mutex_);
  ++conflict_count_;
  latest_conflicts_.push_back(std::move(conflict));
  if (latest_conflicts_.size() > kMostReported) latest_conflicts_.pop_front();
}

std::size_t DestageStats::window() {
  const MutexLock lock(mutex_);
  return window_.size();
}

void DestageStats::describe(WriteBackStatus& status) {
  const MutexLock lock(mutex_);
  status.destages_in_flight = in_flight;
  status.destage_limit = window_.size();
  status.destaged_bytes = destaged_bytes_;
  status.conflict_count = conflict_count_;
  status.conflicts.assign(latest_conflicts_.begin(), latest_conflicts_.end());
}

bool WrittenOnlyFiles::admit(FileId file) {
  constexpr std::size_t kMostRemembered = 65536;
  if (is_room_short_) return false;
  const MutexLock lock(mutex_);
  if (files_.size() < kMostRemembered) files_.insert(file);
  has_any_ = true;
  return true;
}

void WrittenOnlyFiles::note_read(FileId file) {
  if (!has_any_) return;
  const MutexLock lock(mutex_);
  files_.erase(file);
  has_any_ = !files_.empty();
}

void WrittenOnlyFiles::set_room_is_short(bool is_short) {
  is_room_short_ = is_short;
  if (!is_short || !has_any_.exchange(false)) return;
  MutexLock lock(mutex_);
  const std::unordered_set<FileId> files = std::exchange(files_, {});
  lock.unlock();
  for (const FileId file : files) {
    const InodeRef inode = inodes_.find(file);
    const ContentRef content = inode ? versions_.peek_content(*inode) : nullptr;
    if (content && data_.evict(content)) counters_.add(&Traffic::evictions);
  }
}

}  // namespace nearfs::cache
