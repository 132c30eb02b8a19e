#include "cache/namespace/own_changes.h"

#include <fcntl.h>

#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {

void DeferredStat::watch(const InodeRef& inode) {
  const MutexLock lock(mutex_);
  watched_.insert_or_assign(inode->id, inode);
  task_.run_within(kWritePause);
}

TimedTask::Again DeferredStat::settle_paused() {
  MutexLock lock(mutex_);
  const auto watched = std::exchange(watched_, {});
  lock.unlock();
  const auto is_busy = [this](const LockedInode& file) {
    return file->version.is_changing || clock_.steady() - file->version.own_change_at < kWritePause;
  };
  for (const auto& [id, weak] : watched) {
    const InodeRef inode = weak.lock();
    if (!inode) continue;
    const bool must_wait = is_busy(LockedInode(*inode));
    must_wait ? watch(inode) : versions_.settle(*inode);
  }
  return std::nullopt;
}

Result<> CtimeGuard::watch(Inode& inode) {
  if (inode.is_folder()) LockedInode(inode)->record.mark_unchecked();
  if (inode.is_folder() || inode.is_local()) return {};
  // This compares versions. Without it, an earlier change by someone else could pass for ours.
  NEARFS_TRY(resolver_.open_at_origin(inode, O_PATH));
  Versions::fix_time_of_writes(inode);
  inode_ = &inode;
  change_.emplace(versions_, inode);
  return {};
}

Result<> CtimeGuard::watch_if_it_survives(Inode& inode, Inode& folder) {
  const bool is_open = inode.opens().handles > 0;
  // Its handles need a descriptor, while there is still a name to open.
  if (is_open) resolver_.hold_open(inode);
  folder.note_removal_of(inode);
  return is_open || inode.links().size() > 1 ? watch(inode) : Result<>();
}

void CtimeGuard::finish() {
  if (change_) change_->finish(resolver_.stat_at_origin(*inode_));
  change_.reset();
}

}  // namespace nearfs::cache
