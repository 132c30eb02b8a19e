#include "cache/namespace/live_inodes.h"

namespace nearfs::cache {

InodeRef LiveInodes::find(FileId file, const std::function<std::unique_ptr<Inode>()>& load) {
  Shard& shard = shard_of(file);
  InodeRef inode;  // before the lock, since letting go of one takes that
  MutexLock lock(shard.mutex);
  auto slot = shard.slots.end();
  // The thread that had its last InodeRef may be on its way to pack it.
  shard.released.wait(lock, [&]() REQUIRES(shard.mutex) {
    slot = shard.slots.find(file);
    if (slot == shard.slots.end() || !slot->second.is_unpacked) return true;
    inode = slot->second.live.lock();
    return inode != nullptr;
  });
  if (inode) return inode;

  std::unique_ptr<Inode> made =
      slot != shard.slots.end() && slot->second.packed ? slot->second.packed.unpack(file) : load();
  if (!made) return nullptr;
  inode = InodeRef(made.release(),
                   [&shard](Inode* last) { release(shard, std::unique_ptr<Inode>(last)); });
  Slot& taken = shard.slots[file];
  taken.live = inode;
  taken.is_unpacked = true;
  return inode;
}

// Unless it is packed, `inode` is destroyed after the unlock.
void LiveInodes::release(Shard& shard, std::unique_ptr<Inode> inode) {
  const MutexLock lock(shard.mutex);
  const auto slot = shard.slots.find(inode->id);
  // After forget(), the slot may be another object's.
  if (slot == shard.slots.end() || !slot->second.is_unpacked || !slot->second.live.expired())
    return;
  if (slot->second.holds == 0) {
    shard.slots.erase(slot);
  } else {
    slot->second.live.reset();
    slot->second.is_unpacked = false;
    slot->second.packed = PackedInode(std::move(inode));
  }
  shard.released.notify_all();
}

std::vector<InodeRef> LiveInodes::all() {
  std::vector<FileId> files;
  for (Shard& shard : shards_) {
    const MutexLock lock(shard.mutex);
    for (const auto& [file, slot] : shard.slots) files.push_back(file);
  }
  std::vector<InodeRef> inodes;
  for (const FileId file : files) {
    if (InodeRef inode = find(file, [] { return nullptr; })) inodes.push_back(std::move(inode));
  }
  return inodes;
}

void LiveInodes::forget(FileId file) {
  Shard& shard = shard_of(file);
  const MutexLock lock(shard.mutex);
  shard.slots.erase(file);
  shard.released.notify_all();
}

bool LiveInodes::has_hold(FileId file) {
  Shard& shard = shard_of(file);
  const MutexLock lock(shard.mutex);
  const auto slot = shard.slots.find(file);
  return slot != shard.slots.end() && slot->second.holds > 0;
}

void LiveInodes::add_hold(FileId file) {
  Shard& shard = shard_of(file);
  const MutexLock lock(shard.mutex);
  ++shard.slots[file].holds;
}

void LiveInodes::remove_hold(FileId file) {
  Shard& shard = shard_of(file);
  PackedInode last;  // destroyed after the unlock
  const MutexLock lock(shard.mutex);
  const auto slot = shard.slots.find(file);
  if (--slot->second.holds > 0 || slot->second.is_unpacked) return;
  last = std::move(slot->second.packed);
  shard.slots.erase(slot);
}

void LiveInodes::edit_note(FileId file, const std::function<void(Note&)>& edit) {
  Shard& shard = shard_of(file);
  const MutexLock lock(shard.mutex);
  if (const auto slot = shard.slots.find(file); slot != shard.slots.end()) edit(slot->second.note);
}

}  // namespace nearfs::cache
