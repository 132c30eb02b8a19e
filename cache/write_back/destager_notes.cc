// What the destager learns from its rounds, and tells the user.
#include "cache/base/printable.h"
#include "cache/file_system.h"
#include "cache/write_back/destager.h"

namespace nearfs::cache {
namespace {

constexpr std::size_t kMostReported = 16;
constexpr std::size_t kMostWrittenOnly = 65536;

}  // namespace

void Destager::note_write(std::uint64_t bytes, std::chrono::nanoseconds took) {
  const std::scoped_lock lock(mutex_);
  window_.note_write(bytes, took, in_flight_);
  destaged_bytes_ += bytes;
}

void Destager::note_conflict(Conflict conflict) {
  const bool was_deleted = conflict.kept_as == conflict.path;
  log_warning(
      printable(conflict.path) + (was_deleted ? " was deleted" : " changed") +
      " at the origin while it was dirty; what was written through the mount is kept " +
      (was_deleted ? "under that name" : "as " + printable(conflict.kept_as)) +
      (conflict.is_whole ? "" : ", but its parts that were neither written nor cached are lost"));
  const std::scoped_lock lock(mutex_);
  ++conflict_count_;
  conflicts_.push_back(std::move(conflict));
  if (conflicts_.size() > kMostReported) conflicts_.pop_front();
}

bool Destager::admits_written_only(FileId file) {
  if (pace_ >= policy::Pace::kBrisk) return false;
  const std::scoped_lock lock(mutex_);
  if (written_only_.size() < kMostWrittenOnly) written_only_.insert(file);
  has_written_only_ = true;
  return true;
}

void Destager::note_read(FileId file) {
  if (!has_written_only_) return;
  const std::scoped_lock lock(mutex_);
  written_only_.erase(file);
  has_written_only_ = !written_only_.empty();
}

void Destager::drop_written_only() {
  if (!has_written_only_.exchange(false)) return;
  std::unique_lock lock(mutex_);
  const std::unordered_set<FileId> files = std::exchange(written_only_, {});
  lock.unlock();
  for (const FileId file : files) {
    const InodeRef inode = fs_.inodes.find(file);
    const ContentRef content = inode ? fs_.versions.peek_content(*inode) : nullptr;
    if (content && fs_.data.evict(content)) fs_.counters.add(&Traffic::evictions);
  }
}

void Destager::describe(WriteBackStatus& status) {
  const WriteSpace::Figures figures = space_.figures(fs_.inodes.partition());
  status.write_space_bytes = figures.space;
  status.limit_bytes = figures.limit;
  status.waiting_writers = figures.waiting;
  status.pace = name_of(policy::pace_at(figures.fullness));
  status.destages_in_flight = in_flight_;

  std::vector<std::pair<DirtyRef, DirtyFile::Schedule>> failing;
  std::unique_lock table(table_.mutex_);
  for (const auto& [rank, file] : table_.files_) {
    if (file->schedule.error && ++status.failing_files <= kMostReported)
      failing.emplace_back(file, file->schedule);
  }
  table.unlock();
  for (const auto& [file, schedule] : failing) {
    const std::vector<std::string> paths = file->journal->home().paths;
    status.problems.push_back({.path = paths.empty() ? "" : paths.front(),
                               .cause = words_for(*schedule.error),
                               .dirty_bytes = file->journal->summary().dirty_bytes,
                               .attempts = schedule.failures,
                               .is_permanent = is_permanent(*schedule.error)});
  }
  const std::scoped_lock lock(mutex_);
  status.destage_limit = window_.size();
  status.destaged_bytes = destaged_bytes_;
  status.conflict_count = conflict_count_;
  status.conflicts.assign(conflicts_.begin(), conflicts_.end());
}

}  // namespace nearfs::cache
