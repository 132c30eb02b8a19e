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
  log_warning(conflict_in_words(conflict, [](const std::string& path) { return printable(path); }));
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

std::string destage_failure_in_words(Error error) {
  if (error != Abort::kDamaged) return describe(error);
  return "its dirty data is damaged; 'nearfs recover' copies out what is left";
}

std::string remedy_for(Error error, bool is_of_attributes) {
  if (is_outage(error) || error.is_any_of({EINTR, EMFILE, ENFILE, ENOMEM, ESTALE}))
    return "it is sent once the origin answers";
  if (error == Abort::kTooEarly || error.is_any_of({EAGAIN, EBUSY}))
    return "close what is open there, on this host or another";
  if (error == Abort::kDamaged) return "overwrite or delete it";
  if (error.is_any_of({ENOSPC, EDQUOT})) return "make room at the origin, or delete it";
  if (is_of_attributes)
    return "set the attribute back, or rename the file, which gives up its new attributes";
  if (error.is_any_of({EACCES, EROFS}))
    return "give its author the right at the origin, or move or delete it";
  if (error.is_any_of({EINVAL, EILSEQ, ENAMETOOLONG}))
    return "the origin does not take this name; rename it";
  return "mend the cause at the origin, or move or delete it";
}

}  // namespace nearfs::cache
