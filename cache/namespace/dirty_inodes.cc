#include "cache/namespace/dirty_inodes.h"

#include "cache/base/disk.h"
#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {

void DirtyInodes::begin(const Inode& inode, DirtyOverlay overlay) {
  const LockedInode file(inode);
  overlay.blocks = file->shown_attributes().blocks;
  file->dirty = std::move(overlay);
}

void DirtyInodes::end(const Inode& inode, const SizeAndTimes& last, bool is_destaged) {
  const LockedInode file(inode);
  const DirtyOverlay ended = *std::exchange(file->dirty, std::nullopt);
  const Version& at_origin = file->record.attributes.version;
  if (file->version.is_destaging) {
    file->record.mark_unchecked();
    versions_.rebase(file, file->record.attributes);
  } else if (is_destaged && last.size == at_origin.size) {  // else someone else has written too
    const FileTime changed = std::max(last.changed, ended.size_and_times.changed);
    file->record.as_written = {at_origin, {last.size, last.modified, changed}, ended.blocks};
    inodes_.save(file);
  }
  versions_.release_if_idle(file);
}

void DirtyInodes::forget(const Inode& inode) {
  const LockedInode file(inode);
  file->dirty.reset();
  file->open.content.reset();
}

bool DirtyInodes::update(const Inode& inode, const SizeAndTimes& now, std::uint64_t dirty_bytes) {
  const auto blocks_of = [](std::uint64_t bytes) {
    return round_up(bytes, kDiskBlock) / S_BLKSIZE;
  };
  const LockedInode file(inode);
  DirtyOverlay& overlay = file->dirty.value();
  const std::uint64_t added = dirty_bytes - std::min(dirty_bytes, overlay.dirty_bytes);
  overlay.blocks = std::min(overlay.blocks + blocks_of(added), blocks_of(now.size));
  // A deferred change may have given it a later ctime, which the journal is not told.
  const FileTime changed = std::max(overlay.size_and_times.changed, now.changed);
  overlay.size_and_times = now;
  overlay.size_and_times.changed = changed;
  overlay.dirty_bytes = dirty_bytes;
  return overlay.is_local;
}

void DirtyInodes::restore_base(const Inode& inode, const Attributes& base, bool is_local) {
  const LockedInode file(inode);
  if (is_local || !file->record.attributes.version.has_same_data(base.version))
    versions_.rebase(file, base);
  copy_access(file->record.attributes, base);
  // The change that the store has missed may have been a new ACL.
  if (file->record.attributes.version.changed < base.version.changed)
    file->record.xattr_names.reset();
}

void DirtyInodes::refresh_base(const Inode& inode, const Observation& seen) {
  const LockedInode file(inode);
  if (file->version.is_destaging) return;
  if (!file->record.attributes.version.has_same_data(seen.attributes.version)) {
    versions_.rebase(file, seen.attributes);
  } else if (versions_.observe(file, seen, false)) {
    inodes_.save(file);
  }
}

HeldFile DirtyInodes::relocate(const Inode& inode, const Attributes& base) {
  const LockedInode file(inode);
  versions_.rebase(file, base);
  ++file->version.relocations;
  return versions_.hold(file, {});
}

void DirtyInodes::edit_local_attributes(const Inode& inode,
                                        const std::function<void(Attributes&)>& edit) {
  const LockedInode file(inode);
  edit(file->record.attributes);
  inodes_.save(file);
}

void DirtyInodes::publish(const Inode& inode, const Attributes& base) {
  const LockedInode file(inode);
  file->record.attributes = base;
  file->record.xattr_names.reset();
  if (file->dirty) file->dirty->is_local = false;
  inodes_.save(file);
}

}  // namespace nearfs::cache
