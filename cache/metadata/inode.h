// A file of any type, in memory for as long as the kernel or an operation holds it. It has no
// descriptor unless it is open. docs/architecture.md gives the order of its locks.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "cache/base/disk.h"
#include "cache/metadata/record.h"
#include "cache/metadata/shape.h"
#include "cache/origin/origin.h"
#include "cache/origin/requester.h"
#include "config/config.h"

namespace nearfs::cache {

struct Content;
struct DirtyFile;

// Orders what we hear from the origin and what we do to it. An answer to a question that was asked
// before our own change must not be taken for someone else's change.
enum class Ticket : std::uint64_t {};

enum class Fate : std::uint8_t {
  kLinked,
  kRemoved,      // through the mount
  kVanished,     // at the origin
  kNeverLinked,  // made with O_TMPFILE
};

// A descriptor at the origin that a file's handles share.
struct HeldFile {
  OriginFileRef file;
  bool is_readable = false;
  std::uint32_t foreign_changes = 0;  // the inode's, before it was opened
};

// What the mount shows of a file beyond what the origin has.
struct Overlay {
  std::shared_ptr<DirtyFile> file;
  Shape shape;
  std::uint64_t dirty_bytes = 0;
  // A guess, which takes each new dirty byte for one more at the origin. A destage leaves it as it
  // is.
  std::uint64_t blocks = 0;
  bool is_local = false;

  void take(const Shape& new_shape, std::uint64_t new_dirty_bytes) {
    const auto blocks_of = [](std::uint64_t bytes) {
      return round_up(bytes, kDiskBlock) / S_BLKSIZE;
    };
    const std::uint64_t added = new_dirty_bytes - std::min(new_dirty_bytes, dirty_bytes);
    blocks = std::min(blocks + blocks_of(added), blocks_of(new_shape.size));
    shape = new_shape;
    dirty_bytes = new_dirty_bytes;
  }
};

struct Inode {
  Inode(FileId file, Record known)
      : id(file),
        generation(known.generation),
        type(known.attributes.type()),
        record(std::move(known)) {}

  bool is_folder() const { return S_ISDIR(type); }
  bool is_regular() const { return S_ISREG(type); }
  // For both, the caller holds the mutex.
  bool is_local() const { return dirty && dirty->is_local; }
  Attributes shown_attributes() const;

  const FileId id;
  const std::uint32_t generation;
  const mode_t type;

  // Held across calls to the origin: exclusively to change the file or a folder's names, shared
  // to rely on them.
  std::shared_mutex operation;
  std::mutex listing;  // one thread revalidates a folder, and the others use its result

  std::mutex mutex;  // guards all that follows; never held across a call to the origin
  Record record;
  Fate fate = Fate::kLinked;
  bool is_stored = false;     // its record is in the tags
  std::string hard_link_key;  // under which it is indexed there
  Ticket observed{};          // of the newest news in `record`
  bool is_changing = false;   // a change through the mount is under way
  bool version_is_ours = false;
  bool lacks_capabilities = false;  // since we made it, which saves asking before each write
  // Set and unset with `operation` held too. The record stays the origin's all the while.
  std::optional<Overlay> dirty;
  // A destage has begun to change the origin's file, and none has ended since.
  bool is_destaging = false;
  bool has_unsynced_writes = false;  // at the origin
  // How often it has been given another file at the origin, after a conflict.
  std::uint32_t rehomings = 0;
  // How often someone else was found to have changed it. Where inode numbers are invented, each may
  // have been a replacement, and a descriptor from before may be of the old file.
  std::uint32_t foreign_changes = 0;

  // How often its cached data has been found to be out of date, for whatever reason.
  std::uint32_t discards = 0;
  // What `discards` was when the file was last known to have changed. Any discard since then was
  // only a precaution, because of a Doubt.
  std::uint32_t discards_at_last_change = 0;
  SteadyTime found_shorter_at;

  // Set from a write until the origin is asked what the version has become, which is too costly
  // to do after each. Meanwhile the record has the right size, and times that are a guess.
  OriginFileRef unsettled_writer;
  SteadyTime written_at;

  int handles = 0;
  int readers = 0;
  int writers = 0;
  // How many of `writers` the daemon itself holds open, to send on what a shared mapping stores
  // into a passed-through copy. They do not mean that a program is still writing.
  int writers_for_stores = 0;
  // Of the latest writer, for a truncation that comes without its handle.
  config::WriteMode write_mode = config::WriteMode::kThrough;
  // Both are let go with the last handle.
  std::shared_ptr<Content> content;
  HeldFile held;
  // The kernel truncates for O_TRUNC without naming the handle, and rclone loses a file that is
  // open for writing twice.
  std::weak_ptr<OriginFile> latest_writer;

  // Alive while any descriptor at the origin is; see origin_opens.h.
  std::weak_ptr<const void> origin_opens;

  // Of a folder.
  std::atomic<std::uint32_t> entry_changes = 0;  // counted once made; needs no lock
  std::atomic<int> scouted_children = 0;         // that the scout has open; likewise
  std::uint32_t stale_lookups = 0;
  SteadyTime first_stale_lookup;
  std::uint32_t entries_pruned = 0;
  std::vector<std::weak_ptr<const void>> opens_of_removed_children;
  SteadyTime had_removed_open_child_at;
};

using InodeRef = std::shared_ptr<Inode>;

inline Attributes Inode::shown_attributes() const {
  Attributes shown = record.attributes;
  if (record.as_written) record.as_written->apply_to(shown);
  if (!dirty) return shown;
  const Shape& shape = dirty->shape;
  shown.version = {shape.size, shape.modified, shape.changed};
  // After a crash, the journal can know of a name that the attributes have not counted.
  const auto names = static_cast<std::uint32_t>(record.links.size());
  shown.links = dirty->is_local ? names : std::max(shown.links, names);
  shown.accessed = shape.accessed.value_or(shown.accessed);
  shown.blocks = dirty->blocks;
  return shown;
}

// As the mount shows it.
inline std::uint64_t size_of(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  return inode.dirty ? inode.dirty->shape.size : inode.record.attributes.version.size;
}

inline bool is_dirty(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  return inode.dirty.has_value();
}

inline bool is_local(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  return inode.is_local();
}

// As the origin has them.
inline Attributes attributes_of(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  return inode.record.attributes;
}

inline ForOwner for_owner_of(Inode& inode) {
  const Attributes attributes = attributes_of(inode);
  return {attributes.user, attributes.group};
}

}  // namespace nearfs::cache
