// A file of any type, in memory for as long as the kernel or an operation holds it. Thread-safe:
// each method takes the inode's mutex. Only this folder reaches the state itself, through
// LockedInode.
#pragma once

#include <atomic>

#include "cache/base/mutex.h"
#include "cache/base/requester.h"
#include "cache/journal/journal_entry.h"
#include "cache/journal/pending_record.h"
#include "cache/namespace/record.h"
#include "cache/origin/origin.h"
#include "config/config.h"

namespace nearfs::cache {

struct Content;
struct DirtyFile;
using DirtyRef = std::shared_ptr<DirtyFile>;
using PendingRef = std::shared_ptr<const PendingRecord>;

// A logical time that orders our questions to the origin and our changes there. The answer to a
// question that was asked before our own change must not be taken for someone else's change.
enum class Ticket : std::uint64_t {};

enum class LinkState : std::uint8_t {
  kLinked,
  kRemoved,      // through the mount
  kVanished,     // at the origin
  kNeverLinked,  // made with O_TMPFILE, or by a deferred change that has yet to be sent
};

// A descriptor at the origin that all of a file's handles share.
struct HeldFile {
  OriginFileRef file;
  bool is_readable = false;
  std::uint32_t foreign_changes = 0;  // VersionState::foreign_changes before it was opened
};

// What the mount shows of a dirty or local file in place of the origin's size and times.
struct DirtyOverlay {
  DirtyRef file;
  SizeAndTimes size_and_times;
  std::uint64_t dirty_bytes = 0;
  // For stat. A guess, which counts each new dirty byte as one more at the origin.
  std::uint64_t blocks = 0;
  bool is_local = false;
};

struct OpenCounts {
  int handles = 0;
  int readers = 0;
  int writers = 0;
  // Of `writers`, those that the daemon holds open to pass on what a shared mapping stores into a
  // passthrough copy. They do not mean that a program is still writing.
  int writers_for_stores = 0;
  // Of the latest writer, for a truncation that comes without a handle.
  config::WriteMode write_mode = config::WriteMode::kThrough;
};

// How often a file's cached data has been thrown away as out of date.
struct DiscardCounts {
  std::uint32_t all = 0;
  // The value of `all` when the file was last known to have changed. Later discards were only
  // precautions, because of a Doubt.
  std::uint32_t at_last_change = 0;
};

// How the record relates to the origin's file.
struct VersionState {
  // While this is true the record is being moved by us, and answers of the origin are ignored.
  bool is_in_flux() const { return is_changing || unsettled_writer || is_destaging; }

  Ticket observed{};         // of the newest answer or change that the record reflects
  bool is_changing = false;  // a Versions::Change is under way
  // A destage has begun to change the origin's file, and none has ended since.
  bool is_destaging = false;
  // Set from a write until DeferredStat asks the origin for the new version. Meanwhile the record
  // has the right size, and times that are a guess.
  OriginFileRef unsettled_writer;
  SteadyTime own_change_at;  // when the mount last made, wrote or changed it
  SteadyTime seen_at;        // when an answer of the origin last came

  bool is_ours = false;              // the latest change was made through the mount
  bool lacks_capabilities = false;   // since we made the file, which saves asking before each write
  bool has_unsynced_writes = false;  // at the origin
  // How often someone else was found to have changed it. Where inode numbers are invented, each
  // change may have been a replacement, and an older descriptor may be of the old file.
  std::uint32_t foreign_changes = 0;
  std::uint32_t relocations = 0;  // how often a conflict has given it another file at the origin
  DiscardCounts discards;
  SteadyTime found_shorter_at;
};

// What a file is known by at the origin, whatever its names.
struct OriginNumber {
  dev_t device = 0;
  ino_t inode = 0;

  bool operator==(const OriginNumber&) const = default;
  static auto fields(auto& self, auto& visit) { return visit(self.device, self.inode); }
};

struct InodeState {
  bool is_local() const { return dirty && dirty->is_local; }
  bool is_new() const { return pending && pending->new_file; }
  Attributes shown_attributes() const;
  std::vector<Link> shown_links() const;

  Record record;  // what the origin has, even while the file is dirty
  LinkState link_state = LinkState::kLinked;
  VersionState version;
  std::optional<DirtyOverlay> dirty;  // set and unset only under lock_for_change()

  PendingRef pending;  // its deferred changes, which lie over the record as dirty data does

  struct Stored {
    bool has_row = false;                    // the metadata store has its record
    std::optional<OriginNumber> indexed_as;  // under which it is found there
  } stored;

  struct Open {
    OpenCounts counts;
    // These two are released with the last handle.
    std::shared_ptr<Content> content;
    HeldFile held;
    // The kernel truncates for O_TRUNC without naming the handle, and rclone loses a file that is
    // open for writing twice. So a truncation borrows this.
    std::weak_ptr<OriginFile> latest_writer;
    std::weak_ptr<const void> at_origin;  // alive while any descriptor from count_as_open() is
    Note note;                            // InodeTable::note_opens() keeps it
  } open;

  struct Folder {
    std::optional<Version> listed_version;  // Versions::vouching_version() before its last listing

    WallTime bare_entry_added_at;  // an earlier "no such file" must not remove that entry
    std::uint32_t entries_pruned = 0;
    bool was_listed_for_change = false;
    std::vector<std::weak_ptr<const void>> opens_of_removed_children;
    SteadyTime had_removed_open_child_at;
  } folder;
};

class Inode {
 public:
  Inode(FileId file, InodeState state)
      : id(file),
        generation(state.record.generation),
        type(state.record.attributes.type()),
        state_(std::move(state)) {}

  bool is_folder() const { return S_ISDIR(type); }
  bool is_regular() const { return S_ISREG(type); }

  // The operation lock, which is held across calls to the origin: exclusively to change the file or
  // a folder's names, shared to rely on them. A call that uses a path takes it through Paths.
  [[nodiscard]] auto lock_for_change() { return std::unique_lock(operation_); }
  [[nodiscard]] auto lock_against_change() { return std::shared_lock(operation_); }
  [[nodiscard]] auto try_lock_against_change() {
    return std::shared_lock(operation_, std::try_to_lock);
  }

  // As the origin last had them.
  Attributes attributes() const;
  // These two are as the mount shows them, with what is dirty or deferred.
  Attributes shown_attributes() const;
  std::uint64_t size() const;
  // While the result lives, the daemon's own work on this thread may use the owner's rights.
  Requester::Scope borrow_owners_rights() const;

  // Its names at the origin, as far as they are known, the last checked first.
  std::vector<Link> links() const;
  std::optional<Link> first_link() const;
  // The same as the mount shows them, after deferred changes.
  std::vector<Link> shown_links() const;
  std::optional<Link> first_shown_link() const;
  LinkState link_state() const;
  // The origin counts more hard links than the cache knows names for.
  bool has_unknown_names() const;
  // It has neither a name nor a handle, so nothing can reach it again.
  bool is_deleted() const;
  // When the origin was last asked about it, and when a folder was last listed.
  WallTime checked_at() const;
  WallTime listed_at() const;

  // A local file is dirty too: both kinds have a journal.
  bool is_dirty() const;
  bool is_local() const;
  DirtyRef dirty_file() const;
  std::optional<DirtyOverlay> dirty_overlay() const;

  // Null unless it has deferred changes, or lies above a file that has.
  PendingRef pending() const;
  // It was made by a deferred change, and the origin does not have it yet.
  bool is_new() const;
  // Of a folder. Returns true once for each time that it is in memory.
  bool take_first_deferred_change();

  bool has_own_version() const;
  bool lacks_capabilities() const;
  bool has_unsettled_writes() const;
  bool has_unsynced_writes() const;
  // Returns what it was.
  bool set_unsynced_writes(bool has_some);
  DiscardCounts discards() const;
  // When someone else was last found to have shortened it.
  SteadyTime found_shorter_at() const;

  OpenCounts opens() const;
  void count_writer_for_stores(int change);
  OriginFileRef held_file() const;
  OriginFileRef latest_writer() const;

  // A file that loses its name while it is open at the origin stays under a hidden name on NFS and
  // FUSE, and keeps its name taken on SMB. Programs cannot tell when that is: the kernel reports a
  // close only after close() has returned, and prefetches and destages have descriptors of their
  // own. So the daemon counts its descriptors. This returns the same one, counted until it closes.
  OriginFileRef count_as_open(OriginFileRef file);
  bool is_open_at_origin() const;
  // Of a folder, before `child` loses a name in it.
  void note_removal_of(const Inode& child);
  // Whether the origin may still have a removed child of the folder under a hidden name.
  bool may_hide_removed_child();

  const FileId id;
  const std::uint32_t generation;
  const mode_t type;
  // Of a folder: how often its entries have changed, counted after each change, and how many of its
  // files are open for prefetching.
  std::atomic<std::uint32_t> entry_changes = 0;
  std::atomic<int> prefetched_children = 0;

 private:
  friend class LockedInode;
  friend class PackedInode;

  SharedMutex operation_{LockRank::kOperation};
  Mutex listing_{LockRank::kListing};
  mutable Mutex mutex_{LockRank::kInode};
  mutable InodeState state_ GUARDED_BY(mutex_);
};

using InodeRef = std::shared_ptr<Inode>;

// A name in a folder.
struct Place {
  Inode& folder;
  const std::string& name;
};

struct DirectoryEntry {
  std::string name;
  FileId file{};
  mode_t type = 0;  // 0 if unknown
};

// Unless a listing vouches for it, a missing name is trusted no longer than this, whatever
// `revalidate` says. So a file that is added to a store of unchanging ones is still found.
inline constexpr Duration kLongestAbsence = std::chrono::seconds(10);

// The answer to a lookup, with how long it may be relied on.
struct Entry {
  InodeRef inode;  // null: there is no such name
  Attributes attributes;
  // What is left of `revalidate`, so that a cache above adds nothing to it.
  Duration name_trust{};
  Duration attributes_trust{};
  WallTime checked_at;  // when the origin last confirmed it
  // The cache knows the file under a name that differs in case from the one that was looked up.
  bool is_other_spelling = false;
};

}  // namespace nearfs::cache
