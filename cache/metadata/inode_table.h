// Inodes by id, and their records in the tags. Thread-safe.
#pragma once

#include <atomic>

#include "cache/base/live_table.h"
#include "cache/metadata/inode.h"
#include "cache/tags/tag_store.h"

namespace nearfs::cache {

class InodeTable {
 public:
  InodeTable(TagStore& tags, Partition partition);

  Partition partition() const { return partition_; }
  FileId root_id() const { return file_id(partition_, kRootNumber); }

  InodeRef find(FileId file);
  // The file last seen with the same inode number at the origin, if any.
  InodeRef find_by_origin_inode(const Attributes& attributes);
  // Null if the id is taken.
  InodeRef create(FileId file, const Record& record);

  // The caller holds the inode's mutex. Both keep the index of hard links in step.
  void save(Inode& inode);
  void erase(Inode& inode);

  // Once the tags have been discarded. Returns the inodes that are in memory.
  std::vector<InodeRef> forget_records();

  std::uint64_t stored_records() const { return stored_records_; }
  Ticket next_ticket() { return Ticket{++last_ticket_}; }
  // Notes a change through the mount. The caller holds the inode's mutex.
  void note_change(Inode& inode);

 private:
  std::unique_ptr<Inode> load(FileId file);
  std::string record_count_key() const;
  std::string hard_link_key_for(const Attributes& attributes) const;
  void reindex(Inode& inode, std::string key, TagChanges& changes);

  TagStore& tags_;
  const Partition partition_;
  std::atomic<std::uint64_t> stored_records_;
  std::atomic<std::uint64_t> last_ticket_ = 0;
  // The latest change to any file whose id falls in each slot: what an inode is loaded with, since
  // it may have been changed and let go while a question about it was on its way.
  std::array<std::atomic<Ticket>, 1024> changed_at_{};
  LiveTable<FileId, Inode> live_;
};

}  // namespace nearfs::cache
