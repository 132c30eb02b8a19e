#include "cache/ops/folder_syncer.h"

#include <fcntl.h>

namespace nearfs::cache {

// The name of a local file is in its journal alone.
Result<> FolderSyncer::sync_local_names(const Inode& folder) {
  if (!anchors_.holds_dirty(folder)) return {};
  for (const DirtyRef& file : dirty_.all_but_new()) {
    if (file->stays_local && std::ranges::count(file->inode->links(), folder.id, &Link::parent) > 0)
      NEARFS_TRY(file->journal->sync_log());
  }
  return {};
}

Result<> FolderSyncer::sync(Inode& folder) {
  NEARFS_TRY(sync_local_names(folder));
  // If the log cannot be synced, the origin must have the changes instead.
  const bool is_in_log = pending_.sync().has_value();
  if (!is_in_log) NEARFS_TRY(replayer_.send({.files = {&folder}, .folders = {&folder}}));
  NEARFS_TRY(replayer_.lasting_error(folder));
  const bool has_unsynced_names = folder.set_unsynced_writes(false);
  if (folder.is_new() || (is_in_log && !has_unsynced_names && router_.is_deferred(folder)))
    return {};
  const Result<OriginFileRef> opened = resolver_.lock_and_open(folder, O_RDONLY | O_DIRECTORY);
  const Result<> synced = opened ? (*opened)->sync(false) : fail(opened.error());
  if (!synced && has_unsynced_names) folder.set_unsynced_writes(true);
  return synced;
}

}  // namespace nearfs::cache
