// Keeps what is cached of a file in step with its version at the origin, and tells our own changes
// from those of others. Thread-safe.
#pragma once

#include "cache/data/content_updater.h"
#include "cache/data/data_cache.h"
#include "cache/namespace/inode_table.h"
#include "cache/namespace/notices.h"

namespace nearfs::cache {

// Changes through the mount that follow each other within this time count as one, and the origin is
// not asked between them whether someone else has changed the file.
inline constexpr std::chrono::milliseconds kWritePause{50};

// When a question was put to the origin.
struct QueryStamp {
  Ticket ticket{};
  WallTime at;
};

// The origin's answer to it.
struct Observation {
  // Whether it disagrees with the record and was ignored as older than a change, perhaps to another
  // file that shares a slot in InodeTable. Such an answer vouches for nothing.
  bool was_ignored_by(const InodeState& file) const {
    return asked.ticket < file.version.observed &&
           attributes.version != file.record.attributes.version;
  }

  QueryStamp asked;
  Attributes attributes;
};

class Versions {
 public:
  // A change through the mount, from before the origin is asked until its new version is known.
  // Its maker holds the inode's lock_for_change(). If it ends with neither finish() nor defer(),
  // the file is checked again before it is next trusted.
  class Change {
   public:
    Change(Versions& versions, Inode& inode);
    Change(const Change&) = delete;
    Change& operator=(const Change&) = delete;
    ~Change();

    // Runs `update` on the content, if there is one, and then takes the new size.
    void apply(std::uint64_t size, const std::function<void(const ContentRef&)>& update);
    void set_times() { sets_times_ = true; }
    // The origin may hold anything now, so the cached data is dropped.
    void discard_cached_data();
    // A destage is many changes, between which the origin's version means nothing. Returns whether
    // one was under way.
    bool set_destaging(bool is_destaging);
    // With what the origin says after the change.
    void finish(const Result<Attributes>& after);
    // Leaves it to a later change to ask the origin, through `writer`.
    void defer(OriginFileRef writer);

   private:
    Versions& versions_;
    Inode& inode_;
    bool changes_data_ = false;
    bool sets_times_ = false;
    bool has_result_ = false;
  };

  Versions(InodeTable& inodes, DataCache& data, ContentUpdater& updater,
           Invalidations& invalidations, ReviewQueue& reviews, const Clock& clock)
      : inodes_(inodes),
        data_(data),
        updater_(updater),
        invalidations_(invalidations),
        reviews_(reviews),
        clock_(clock) {}

  // To be called just before a question goes to the origin.
  QueryStamp ask() { return {.ticket = inodes_.next_ticket(), .at = clock_.wall()}; }
  // Compares an open file with the record.
  Result<> check(Inode& inode, OriginFile& file);
  // Whether the origin's answer is about another file than this one.
  static bool is_other_file(const Inode& inode, const Attributes& seen);
  // Its attributes, if their version names one set of bytes for every host: the origin has those,
  // no change of ours made them, and no write can still hide behind the same times.
  std::optional<Attributes> settled_attributes(const Inode& inode);

  // A folder's version, if finding the same later on proves that none of its names has changed.
  std::optional<Version> vouching_version(const Inode& folder, const Traits& traits);
  // Whether the origin has answered about it a moment ago, as for a lookup in the same system call.
  bool was_just_seen(const Inode& inode);
  // The mount has just made it, so it has no capabilities, and its version is ours.
  void note_created(const Inode& inode);
  // The descriptor of a program that has made, written or changed it within kWritePause, or null.
  OriginFileRef writer_at_work(const Inode& inode);
  // Asks the origin what deferred writes came to. The caller holds no lock.
  void settle(Inode& inode);
  // Before a change other than a write ends deferred writes, under lock_for_change(): keeps the
  // origin from moving their mtime later on, which would look like someone else's change.
  static void fix_time_of_writes(const Inode& inode);
  // Whether any further change at the origin would give it a new version.
  bool is_past_its_tick(const Inode& inode) const;
  // These two may wait some milliseconds for the origin's clock to tick, so the caller holds no
  // lock. Another host's next write then shows as a new version, or as a conflict. Where a tick is
  // too long to wait for, a fetch goes ahead under a Doubt.
  void prepare_to_fetch(const Inode& inode);
  void prepare_to_make_dirty(const Inode& inode);

  // Its content, if it has one that is current. The second is for a caller that has no handle.
  ContentRef content_of(const Inode& inode);
  ContentRef peek_content(const Inode& inode);
  // Makes one if need be. Null if the file cannot be cached.
  ContentRef admit(const Inode& inode, const policy::Decision& decision, AppKey app = {});
  // Drops `content`, which may be null, and the kernel's pages. False if it cannot go now.
  bool evict(const Inode& inode, const ContentRef& content);
  // Drops it although it is right, unless it is gone already. A pinned file is fetched again.
  void give_up_content(const Inode& inode, const Content& content);
  bool has_data(const Inode& inode) { return data_.has_data(inode.id); }
  void unpin(const Inode& inode) { data_.unpin(inode.id); }
  void drop_data(const Inode& inode);
  void drop_data(const LockedInode& file);

  static bool is_other_file(const LockedInode& file, const Attributes& seen);
  static bool is_hard_link_of(const LockedInode& file, const Attributes& seen);
  // Takes an answer into the record, and returns whether that has changed. Only a revalidation
  // ends a Doubt.
  bool observe(const LockedInode& file, const Observation& seen, bool is_revalidation);
  // Forgets what is cached of it, and takes these attributes for the origin's.
  void rebase(const LockedInode& file, const Attributes& attributes);
  // Neither we nor the kernel trust its names, attributes or listing any longer.
  void distrust(const LockedInode& file);
  // Releases what only handles and changes need, if there are none.
  void release_if_idle(const LockedInode& file);
  // The same for an inode that had handles in the last daemon, and may not have got them back.
  void release_if_idle(const Inode& inode);
  // Gives it another held file. The caller lets go of the result after the unlock, since closing a
  // descriptor can take long.
  [[nodiscard]] HeldFile hold(const LockedInode& file, HeldFile held);
  void note_opens(const LockedInode& file) { inodes_.note_opens(file); }
  const Notes& notes() const { return inodes_.notes(); }

 private:
  Duration time_left_in_its_tick(const LockedInode& file) const;
  ContentRef content_of(const LockedInode& file);
  void discard(const LockedInode& file, bool is_only_doubted = false);
  void drop_content(const LockedInode& file);

  InodeTable& inodes_;
  DataCache& data_;
  ContentUpdater& updater_;
  Invalidations& invalidations_;
  ReviewQueue& reviews_;
  const Clock& clock_;
};

}  // namespace nearfs::cache
