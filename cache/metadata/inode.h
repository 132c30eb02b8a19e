// A file of any type, in memory for as long as the kernel or an operation holds it. It has no
// descriptor unless it is open. docs/architecture.md gives the order of its locks.
#pragma once

#include <memory>
#include <mutex>
#include <shared_mutex>

#include "cache/metadata/record.h"
#include "cache/origin/origin.h"
#include "cache/origin/requester.h"

namespace nearfs::cache {

struct Content;

// Orders what we hear from the origin and what we do to it. An answer to a question that was asked
// before our own change must not be taken for someone else's change.
enum class Ticket : std::uint64_t {};

enum class Fate : std::uint8_t {
  kLinked,
  kRemoved,   // through the mount
  kVanished,  // at the origin
};

// A descriptor at the origin that a file's handles share.
struct HeldFile {
  OriginFileRef file;
  bool is_readable = false;
  std::uint32_t foreign_changes = 0;  // the inode's, before it was opened
};

struct Inode {
  Inode(FileId file, Record known)
      : id(file), type(known.attributes.type()), record(std::move(known)) {}

  bool is_folder() const { return S_ISDIR(type); }
  bool is_regular() const { return S_ISREG(type); }

  const FileId id;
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
  // How often someone else was found to have changed it. Where inode numbers are invented, each may
  // have been a replacement, and a descriptor from before may be of the old file.
  std::uint32_t foreign_changes = 0;

  // Set from a write until the origin is asked what the version has become, which is too costly
  // to do after each. Meanwhile the record has the right size, and times that are a guess.
  OriginFileRef unsettled_writer;
  SteadyTime written_at;

  int handles = 0;
  int readers = 0;
  int writers = 0;
  // Both are let go with the last handle.
  std::shared_ptr<Content> content;
  HeldFile held;
  // The kernel truncates for O_TRUNC without naming the handle, and rclone loses a file that is
  // open for writing twice.
  std::weak_ptr<OriginFile> latest_writer;

  // Of a folder.
  std::uint32_t stale_lookups = 0;
  SteadyTime first_stale_lookup;
  std::uint32_t entries_pruned = 0;
  SteadyTime removed_open_child_at;
};

using InodeRef = std::shared_ptr<Inode>;

inline Attributes attributes_of(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  return inode.record.attributes;
}

inline ForOwner for_owner_of(Inode& inode) {
  const Attributes attributes = attributes_of(inode);
  return {attributes.user, attributes.group};
}

}  // namespace nearfs::cache
