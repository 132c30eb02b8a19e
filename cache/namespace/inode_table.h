// Inodes by id, their records in the metadata store, and which must stay in memory. Thread-safe.
#pragma once

#include <atomic>
#include <unordered_map>

#include "cache/namespace/inode.h"
#include "cache/namespace/inode_hold.h"
#include "cache/namespace/live_inodes.h"
#include "cache/store/metadata_store.h"

namespace nearfs::cache {

class LockedInode;

class InodeTable {
 public:
  InodeTable(MetadataStore& store, Partition partition, Notes notes)
      : store_(store),
        partition_(partition),
        notes_(std::move(notes)),
        stored_records_(store.get<std::uint64_t>(record_count_key()).value_or(0)) {}

  Partition partition() const { return partition_; }
  const Notes& notes() const { return notes_; }
  FileId root_id() const { return file_id(partition_, kRootNumber); }

  InodeRef find(FileId file);
  // The file last seen with the same inode number at the origin, if any.
  InodeRef find_by_origin_inode(const Attributes& attributes);
  // Null if the id is taken.
  InodeRef create(FileId file, const Record& record);

  // Lets another file have the id of one that has been erased, whoever still holds that.
  void release_id(const Inode& inode) { live_.forget(inode.id); }

  bool has_hold(const Inode& inode) { return live_.has_hold(inode.id); }

  // Both keep the index by the origin's numbers in step.
  void save(const LockedInode& file);
  void erase(const LockedInode& file);

  // For the next daemon. The first is for an inode that has no row, since it has no name or has
  // been pruned, and save() and erase() call it. The second follows each change to its held file,
  // to its first and last handle, and to the counts that handles compare.
  void note_unstored(const LockedInode& file);
  void note_opens(const LockedInode& file);
  // Brings back those of the last daemon. They stay for as long as the result does, or a hold.
  std::vector<InodeRef> inherit(std::map<int, OriginFileRef>& descriptors);

  // Before a journal or the change log lets go of what the origin now has. Otherwise a kill could
  // leave it in neither, and the mount would show an older state while the origin is away.
  void write_out() { store_.write_out(); }

  // Once the store has been emptied. Returns the inodes that are in memory.
  std::vector<InodeRef> forget_records();

  // A bare entry counts as a record, since it takes room as one does.
  std::uint64_t stored_records() const { return stored_records_; }
  void count_bare_entry(bool is_added);
  Ticket next_ticket() { return Ticket{++last_ticket_}; }
  // After a change through the mount: answers to earlier questions are ignored from now on.
  void note_change(const LockedInode& file);

 private:
  friend class InodeHold;

  std::unique_ptr<Inode> load(FileId file);
  std::string record_count_key() const;
  std::string index_key(OriginNumber number) const;
  void reindex(const LockedInode& file, std::optional<OriginNumber> number, RowChanges& changes);

  MetadataStore& store_;
  const Partition partition_;
  const Notes notes_;
  std::atomic<std::uint64_t> stored_records_;
  std::atomic<std::uint64_t> last_ticket_ = 0;
  // The latest change to any file whose id falls in each slot: what an inode is loaded with, since
  // it may have been changed and let go while a question about it was on its way.
  std::array<std::atomic<Ticket>, 1024> changed_at_{};
  LiveInodes live_;
};

// A dirty file and the folders above it are anchored: they stay in memory and in the tree whatever
// the origin says, so that the file keeps a path to be destaged to. So is a file of the origin
// that has a pending record. Thread-safe.
class Anchors {
 public:
  // Anchors the file, and the folders that are above it now, for as long as it lives.
  class Hold {
   public:
    Hold(Anchors& anchors, const InodeRef& file);
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold();

   private:
    Anchors& anchors_;
    std::vector<InodeRef> held_;
  };

  explicit Anchors(InodeTable& inodes) : inodes_(inodes) {}

  void set_pending(const InodeRef& inode, bool has_record);

  bool contains(const Inode& inode);
  // Whether it is dirty or local, or lies above a file that is.
  bool holds_dirty(const Inode& inode);
  // The anchored file of that name, found without the metadata store.
  InodeRef find(Place place);

 private:
  struct Anchored {
    InodeRef inode;
    std::size_t holds = 0;
    bool is_pending = false;
  };

  InodeTable& inodes_;
  Mutex mutex_;
  std::unordered_map<FileId, Anchored> anchored_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
