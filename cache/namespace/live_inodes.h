// The inodes that are in memory, one object for each id. Thread-safe. It must outlive them.
//
// An InodeRef keeps the object itself. An InodeHold keeps only its state, which is packed whenever
// there is no InodeRef.
#pragma once

#include <array>
#include <functional>
#include <unordered_map>

#include "cache/namespace/packed_inode.h"

namespace nearfs::cache {

class LiveInodes {
 public:
  // `load` may return null. It runs under the id's lock: otherwise it could bring back a state that
  // another thread has loaded, changed and let go meanwhile.
  InodeRef find(FileId file, const std::function<std::unique_ptr<Inode>()>& load);
  std::vector<InodeRef> all();
  // Frees the id for a new object. Those who have the old one keep it. It must have no InodeHold.
  void forget(FileId file);
  bool has_hold(FileId file);

  // For InodeHold. An inode that is not in memory stays out of it until find() loads it.
  void add_hold(FileId file);
  void remove_hold(FileId file);
  // Gives `edit` a note that lasts for as long as the inode, which is in memory, stays there.
  void edit_note(FileId file, const std::function<void(Note&)>& edit);

 private:
  struct Slot {
    std::weak_ptr<Inode> live;
    PackedInode packed;
    Note note;
    std::uint32_t holds = 0;
    bool is_unpacked = false;  // until the last InodeRef has gone, and that has been dealt with
  };
  struct Shard {
    Mutex mutex;
    CondVar released;
    std::unordered_map<FileId, Slot> slots GUARDED_BY(mutex);
  };

  Shard& shard_of(FileId file) { return shards_[std::to_underlying(file) % shards_.size()]; }
  static void release(Shard& shard, std::unique_ptr<Inode> inode);

  std::array<Shard, 64> shards_;
};

}  // namespace nearfs::cache
