// The names that deferred changes add to the origin's tree, and those that they hide in it.
// Thread-safe.
//
// Names, Paths::of() and an inode's record go on describing the origin, as a dirty file's content
// does. What programs see is that tree with this laid over it.
#pragma once

#include <map>
#include <span>
#include <unordered_map>

#include "cache/namespace/inode.h"

namespace nearfs::cache {

class PendingNames {
 public:
  // One name of a file that has a pending record.
  struct Slot {
    std::string name;
    InodeRef inode;
    bool is_shown = false;  // else only the origin has it, or may have
  };

  struct Update {
    InodeRef inode;
    PendingRef record;  // null if it no longer has one
  };

  // Gives the inodes those records, all at once, in place of those in `before`. One that has none
  // any more loses only its names.
  void set(std::span<const Update> after, std::span<const PendingRef> before);
  void clear();
  bool empty() const { return is_empty_; }

  // Nothing if the origin's tree decides. A slot that is not shown means that there is no such
  // name.
  std::optional<Slot> find(Place place, bool ignores_case) const;
  // All for that name, in any spelling.
  std::vector<Slot> slots_at(FileId folder, const std::string& name) const;
  std::vector<Slot> slots_in(FileId folder) const;
  InodeRef any_in(FileId folder) const;

  // `entries` are sorted, and stay so.
  static void apply(const std::vector<Slot>& slots, std::vector<DirectoryEntry>& entries);

  // The name that a file has at the origin until it is whole, or its own name is free.
  static std::string temporary_name(const Inode& inode);
  static bool is_temporary(std::string_view name);

 private:
  // By the name in small letters.
  using Slots = std::multimap<std::string, Slot>;
  using Folders = std::unordered_map<FileId, Slots>;

  static void add_slots(Folders& folders, const InodeRef& inode, const PendingRecord& record);
  static void remove_slots(Folders& folders, const InodeRef& inode, const PendingRecord& record);

  std::atomic<bool> is_empty_ = true;
  mutable SharedMutex mutex_{LockRank::kPendingNames};
  Folders folders_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
