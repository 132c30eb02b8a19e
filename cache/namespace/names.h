// The origin's tree as the cache knows it: which name leads to which file. It asks the origin
// nothing. Thread-safe. Whoever changes a folder's names holds that folder's operation lock, unless
// PendingNames hides those names meanwhile.
#pragma once

#include "cache/namespace/absent_names.h"
#include "cache/namespace/inode_table.h"
#include "cache/namespace/removed_names.h"
#include "cache/namespace/versions.h"

namespace nearfs::cache {

class Names {
 public:
  struct Found {
    InodeRef inode;
    WallTime checked_at;
    // Without an inode, this says that the name was there once, so the listing cannot vouch for its
    // absence.
    bool has_entry = false;

    bool is_bare() const { return has_entry && !inode; }
  };

  Names(MetadataStore& store, InodeTable& inodes, Versions& versions, Anchors& anchors,
        const Clock& clock)
      : store_(store), inodes_(inodes), versions_(versions), anchors_(anchors), clock_(clock) {}

  Found find(Place place);
  // Another name in the folder that has an entry, and differs from this one only in case.
  std::optional<std::string> other_spelling(Place place);
  // In the order of their names, from the first that is not before `from`.
  void for_each_entry(const Inode& folder, const std::function<bool(const DirectoryEntry&)>& visit,
                      std::string_view from = "");
  bool is_anchored(const Inode& inode) { return anchors_.contains(inode); }
  bool holds_dirty(const Inode& inode) { return anchors_.holds_dirty(inode); }

  // The id that a file first seen there gets, unless it is taken. Deriving it from the name keeps
  // inode numbers stable even when their records have been pruned.
  static FileId natural_id(Place place);
  // Whether it, and each folder above it, still has the name under which it was first seen.
  bool was_never_moved(const Inode& file);

  // What the origin has answered: a file of that name, none, or a name that it lists and will say
  // nothing about.
  InodeRef bind(Place place, const Observation& seen);
  void unbind(Place place, QueryStamp asked);
  void note_unreadable(Place place) { note_listed(place, 0); }
  // A name that it lists, of which it has not been asked. Returns its entry, which may be older.
  DirectoryEntry note_listed(Place place, mode_t type);
  // After unbind(), so that the name is remembered as AbsentNames does.
  void note_absent(Place place, QueryStamp asked, std::optional<Version> folder_version);
  const AbsentNames& absent() const { return absent_; }
  // Each name whose entry goes is added by itself.
  RemovedNames& removed() { return removed_; }

  // For MovedFolders. None touches a folder that is anchored. `successor` is the type of what the
  // origin now has under the folder's old name, if anything; that gets a bare entry.

  // Takes the name from a folder, which keeps all that is below it. Returns the folder, or null if
  // it has done nothing.
  InodeRef set_aside(Place place, QueryStamp asked, std::optional<mode_t> successor);
  // Gives it that name in place of the one that it has, if any. Returns whether it did.
  bool move_folder(const Inode& folder, Place to, QueryStamp asked,
                   std::optional<mode_t> successor);
  // No name or listing below it is trusted any longer. Visits each file and folder there.
  void distrust_below(InodeRef folder, const std::function<void(const Inode&)>& visit);
  void drop_if_aside(InodeRef folder);

  // What the mount itself has done at the origin. A file made with O_TMPFILE has no name, and so no
  // stored record, until attach().
  InodeRef create_nameless(Inode& folder, const Observation& seen);
  // The same for a deferred change, which is to have that name.
  InodeRef create_unsent(Place place, const Attributes& attributes);
  void attach(Place place, const Inode& inode);
  void remove(Place place);
  void move(Place from, Place to);
  void exchange(Place first, Place second);
  // The name no longer leads to this file, whose other names stay. Nor does any, after the second.
  void detach(Place place, const Inode& inode);
  void forget(const Inode& inode);
  // As detach(), for a file that is about to get other names, and so keeps all else.
  void unhook(Place place, const Inode& inode);
  // The mount has made it with mknod, mkdir or symlink. A folder was empty at that time.
  void note_made(const Inode& inode, WallTime at);

  // Wraps the result of a call that changes that name at the origin. Whatever it is, the folder's
  // attributes are asked for again, and after a failure the name is too.
  template <typename T>
  Result<T> noting_change(Place place, Result<T> result) {
    if (!result) distrust(place);
    distrust_attributes(place.folder);
    place.folder.set_unsynced_writes(true);
    return result;
  }
  // Each has the origin asked before the name, all names on the path, or the listing is next
  // trusted.
  void distrust(Place place);
  void distrust_path(const Link& link);
  void distrust_listing(const Inode& folder);
  void distrust_attributes(const Inode& folder);

  // Empties the metadata store, which `all` share, and saves the inodes that are in memory to it.
  static void start_afresh(std::span<Names* const> all);
  // Deletes the rows of a file that nothing depends on, and returns whether it did. A folder loses
  // its bare entries in any case.
  bool prune(FileId file);

 private:
  static std::string entry_key(FileId folder, std::string_view name);
  static void put_entry(MetadataStore& store, FileId folder, const std::string& name,
                        EntryRow entry);
  static FileId natural_id_in(FileId parent, std::string_view name);
  bool is_overtaken(QueryStamp asked, WallTime checked_at) const;
  void set_entry(Place place, std::optional<EntryRow> entry) REQUIRES(mutex_);
  void put_bare_entry(Place place, mode_t type) REQUIRES(mutex_);
  // Before the entry that `found` is of gets a file, or goes.
  void note_replaced(const Found& found) REQUIRES(mutex_);
  void erase_entry(FileId folder, const std::string& name) REQUIRES(mutex_);
  InodeRef create(Place place, const Observation& seen) REQUIRES(mutex_);
  InodeRef find_hard_link(const Attributes& seen);
  void add_link(Place place, const LockedInode& file, WallTime checked_at) REQUIRES(mutex_);
  void relink(const Found& moved, Place from, Place to) REQUIRES(mutex_);
  void drop_link(Place place, const Inode& inode, LinkState cause) REQUIRES(mutex_);
  void drop_entry(Place place, LinkState cause) REQUIRES(mutex_);
  void drop_below(InodeRef folder) REQUIRES(mutex_);
  void distrust_link(Place place, const Inode& inode);
  void leave_to(Place place, std::optional<mode_t> successor) REQUIRES(mutex_);
  bool is_at_or_above(const Inode& folder, const Inode& other);
  void note_pruned_entry(const Inode& folder);
  void prune_bare_entries(Inode& folder) REQUIRES(mutex_);

  MetadataStore& store_;
  InodeTable& inodes_;
  Versions& versions_;
  Anchors& anchors_;
  const Clock& clock_;
  AbsentNames absent_;
  RemovedNames removed_{inodes_.notes()};
  // Held while names change. Readers go without, and take a half-done change for a miss.
  Mutex mutex_{LockRank::kNames};
};

}  // namespace nearfs::cache
