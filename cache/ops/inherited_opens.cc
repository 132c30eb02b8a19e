#include "cache/ops/inherited_opens.h"

namespace nearfs::cache {

void InheritedOpens::load() {
  descriptors_ = origin_.inherit_files(notes_);
  inodes_in_use_ = inodes_.inherit(descriptors_);
  for (auto& one : notes_.take<WriterNote>()) writers_.emplace(one.value.handle, std::move(one));
  for (auto& one : notes_.take<UncheckedOpen>())
    unchecked_.emplace(one.value.handle, std::move(one));
}

HandleRef InheritedOpens::reopen(const InodeRef& inode, int flags,
                                 std::unique_ptr<policy::Caller> caller, HandleId id) {
  HandleRef handle = handles_.open_quietly(inode, flags, std::move(caller));
  handle->is_quiet = false;
  handle->origin.note_write_mode(handles_.policy_of(*handle).write_mode);
  if (auto writer = writers_.extract(id)) {
    const OriginFileRef file = descriptors_[writer.mapped().value.descriptor];
    handle->origin.inherit(std::move(writer.mapped()), file);
  }
  if (auto open = unchecked_.extract(id)) {
    const MutexLock lock(handle->mutex);
    handle->unchecked = open.mapped().value;
    handle->unchecked_note = std::move(open.mapped().note);
  }
  handles_.keep(*handle, id);
  reopened_.emplace(inode->id, handle);
  return handle;
}

void InheritedOpens::note_lost_writes(FileId file) {
  for (auto [one, end] = reopened_.equal_range(file); one != end; ++one)
    one->second->origin.note_lost_writes();
}

void InheritedOpens::finish() {
  reopened_.clear();
  unchecked_.clear();
  writers_.clear();
  for (const InodeRef& inode : std::exchange(inodes_in_use_, {})) versions_.release_if_idle(*inode);
  descriptors_.clear();
}

}  // namespace nearfs::cache
