// Keeps what is cached of a file in step with its version at the origin, and tells our own changes
// from those of others. Thread-safe.
#pragma once

#include <functional>

#include "cache/data/data_cache.h"
#include "cache/metadata/inode_table.h"
#include "cache/rules/chores.h"

namespace nearfs::cache {

// When a question was put to the origin.
struct Asked {
  Ticket ticket{};
  WallTime at;
};

struct Observation {
  Asked asked;
  Attributes attributes;
};

class Versions {
 public:
  // Told that whatever else is cached of the file is out of date. It may run with the inode's mutex
  // held, and must not block.
  using Listener = std::function<void(FileId)>;

  // A change through the mount. Its maker holds the inode's `operation` exclusively. If it ends
  // without a result, the file is checked again before it is next trusted.
  class Change {
   public:
    Change(Versions& versions, Inode& inode);
    Change(const Change&) = delete;
    Change& operator=(const Change&) = delete;
    ~Change();

    // Runs `update` on the content, if there is one, and then takes the new size.
    void apply(std::uint64_t size, const std::function<void(const ContentRef&)>& update);
    void set_times() { sets_times_ = true; }
    // The origin may hold anything now.
    void spoil();
    // With what the origin says after the change.
    void finish(const Result<Attributes>& after);
    // Leaves asking the origin to a later change, through `writer`.
    void defer(OriginFileRef writer);

   private:
    Versions& versions_;
    Inode& inode_;
    bool changes_data_ = false;
    bool sets_times_ = false;
    bool has_result_ = false;
  };

  Versions(InodeTable& inodes, DataCache& data, Chores& chores)
      : inodes_(inodes), data_(data), chores_(chores) {}

  void set_listener(Listener listener);
  Asked ask() { return {.ticket = inodes_.next_ticket(), .at = wall_now()}; }
  // Compares an open file with the record.
  Result<> check(Inode& inode, OriginFile& file);
  // Asks the origin what deferred writes came to. The caller holds no lock.
  void settle(Inode& inode);
  // Before any other change than a write ends deferred writes, and with `operation` held: keeps the
  // origin from moving their mtime later on, which would look like someone else's change.
  static void fix_time_of_writes(Inode& inode);
  // Before data is fetched. It may wait for some milliseconds, with no lock held.
  void prepare_to_fetch(Inode& inode);
  // Before a clean file becomes dirty. If another host has only just written it, this waits for the
  // origin's clock to tick, so that their next write will show as a conflict. The caller holds none
  // of the inode's locks.
  static void prepare_to_make_dirty(Inode& inode);

  // Its content, if it has one, for a caller that has no handle.
  ContentRef peek_content(Inode& inode);
  // Drops `content`, which may be null, and the kernel's pages. False if it cannot go now.
  bool evict(const Inode& inode, const ContentRef& content);
  // Has the kernel drop its pages of the file.
  void tell_listener(FileId file);
  bool has_data(const Inode& inode) { return data_.has_data(inode.id); }
  void drop_data(const Inode& inode) { data_.drop(inode.id); }

  // For all that follows, the caller holds the inode's mutex.

  static bool is_other_file(const Inode& inode, const Attributes& seen);
  static bool is_hard_link_of(const Inode& inode, const Attributes& seen);
  // Returns whether the record has changed. Only a revalidation ends a doubt.
  bool observe(Inode& inode, const Observation& seen, bool is_revalidation);
  // Whether its version names one set of bytes, which the origin has and no change of ours made.
  static bool is_settled(const Inode& inode);
  // Forgets what is cached of it, and takes these for the origin's.
  void rebase(Inode& inode, const Attributes& attributes);
  // After a destage: the mount goes on showing this for the origin's present version.
  void keep_showing(Inode& inode, const Version& shown, std::uint64_t blocks);
  // Drops its content although that is right.
  void give_up_content(Inode& inode);
  // Its content, if it has one that is current.
  ContentRef content_of(Inode& inode);
  // The same, making one if need be. Null if the file cannot be cached.
  ContentRef admit(Inode& inode, const policy::Decision& decision, AppKey app = {});
  // Lets go of what only handles and changes need, if there are none.
  void release_if_idle(Inode& inode);

 private:
  static bool is_doubt_due(const Inode& inode);
  void discard(Inode& inode, bool is_only_doubted = false);

  InodeTable& inodes_;
  DataCache& data_;
  Chores& chores_;

  std::mutex listener_mutex_;
  Listener listener_;  // guarded by listener_mutex_
};

}  // namespace nearfs::cache
