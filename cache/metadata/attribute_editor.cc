#include "cache/metadata/attribute_editor.h"

#include <fcntl.h>

namespace nearfs::cache {

namespace {

// Anyone who may write to a file clears its set-id bits, but only its owner may change its mode,
// and an origin that squashes root makes no exception for the daemon.
Result<> change_at_origin(Inode& inode, OriginFile& file, const AttributeChange& change) {
  const Result<> changed = file.change(change);
  const mode_t mode = attributes_of(inode).mode;
  const bool only_clears_set_id = change.mode && !change.user && !change.group &&
                                  (*change.mode & ~mode & ALLPERMS) == 0 &&
                                  (*change.mode & ACCESSPERMS) == (mode & ACCESSPERMS);
  if (!failed_with(changed, EPERM) || !only_clears_set_id) return changed;
  const Requester::Scope for_the_cache(nullptr);
  const ForOwner rights = for_owner_of(inode);
  return file.change(change);
}

}  // namespace

Result<Entry> AttributeEditor::change(const InodeRef& inode, AttributeChange change,
                                      OriginFileRef writer) {
  // Truncating sets the mtime by itself, and needs only the right to write.
  if (change.size && !change.accessed && change.modified && change.modified->tv_nsec == UTIME_NOW) {
    change.modified.reset();
  }
  const bool grows = change.size > 0;
  const auto is_empty = [&change] {
    return !change.size && !change.mode && !change.user && !change.group && !change.accessed &&
           !change.modified;
  };
  for (bool is_done = false; !is_done;) {
    NEARFS_TRY(dirty_.change(inode, change));
    const Result<> changed =
        is_empty() && is_dirty(*inode) ? Result<>() : change_through(inode, change, writer);
    is_done = !failed_with(changed, EINPROGRESS);
    if (is_done) NEARFS_TRY(changed);
  }
  if (!is_empty()) dirty_.note_new_ctime(*inode);
  if (grows && rules_.tell_files_apart()) enforcer_.reconsider(*inode);
  return view_.describe(inode);
}

Result<> AttributeEditor::change_through(const InodeRef& inode, const AttributeChange& change,
                                         OriginFileRef file) {
  const OperationLocks locks(names_, {inode.get()});
  if (is_local(*inode) || (is_dirty(*inode) && (change.size || change.accessed || change.modified)))
    return fail(EINPROGRESS);
  if (const std::scoped_lock lock(inode->mutex); !file && change.size)
    file = inode->latest_writer.lock();
  if (file) {
    const Result<> checked = versions_.check(*inode, *file);
    if (!checked && file->is_stale()) file.reset();
    if (file) NEARFS_TRY(checked);
  }
  if (!file) file = NEARFS_TRY(view_.open_at_origin(*inode, change.size ? O_WRONLY : O_PATH));
  // Handles keep the rights that they were opened with.
  if (change.mode || change.user || change.group) view_.hold_open(*inode);

  if (!change.modified) Versions::fix_time_of_writes(*inode);
  {
    Versions::Change changing(versions_, *inode);
    if (change.size) {
      const std::uint64_t size = *change.size;
      NEARFS_TRY(file->truncate(size));
      {
        const std::scoped_lock lock(inode->mutex);
        inode->has_unsynced_writes = true;
      }
      changing.apply(size,
                     [&](const ContentRef& content) { data_.updater().resized(content, size); });
    }
    const Result<> changed = change_at_origin(*inode, *file, change);
    if (changed && change.modified) changing.set_times();
    changing.finish(file->stat());
    NEARFS_TRY(changed);
  }
  if (change.mode || change.user || change.group) {
    // These rewrite ACLs and clear capabilities.
    const std::scoped_lock lock(inode->mutex);
    if (inode->record.xattr_names != "") inode->record.xattr_names.reset();
    inodes_.save(*inode);
  }
  return {};
}

}  // namespace nearfs::cache
