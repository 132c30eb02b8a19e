// The steps that an inode goes through while it has a pending record. Thread-safe, but the caller
// lets one run on a file at a time.
#pragma once

#include "cache/namespace/names.h"

namespace nearfs::cache {

class PendingInodes {
 public:
  PendingInodes(InodeTable& inodes, Versions& versions, Names& names, const Clock& clock)
      : inodes_(inodes), versions_(versions), names_(names), clock_(clock) {}

  // A record that says what the inode says, and has no change.
  static PendingRecord first_record(const Inode& inode);
  // How often someone else has been found to have changed the file.
  static std::uint32_t foreign_changes(const Inode& inode);

  // At a mount, each for all records before the next: they give the inode of a record the names
  // that this says it has at the origin, whatever the metadata store says.
  // load() gives null if the store has another file under that id, which replace() then forgets.
  // Only load() may run for several records at once.
  InodeRef load(FileId file, const PendingRecord& record);
  InodeRef replace(FileId file, const PendingRecord& record);
  void drop_outdated_names(const Inode& inode, const PendingRecord& record);
  void restore_names(const Inode& inode, const PendingRecord& record);

  // The origin now has a new file, with these attributes. `is_ours` is false for a folder that may
  // have been there, and so may have entries. The caller holds its lock_for_change().
  void note_made(Place place, const Inode& inode, const Observation& seen, bool is_ours);
  // The origin has just been seen to have that name for it.
  void note_checked(Place place, const Inode& inode);

  // The origin is asked for its attributes when they are next wanted.
  void distrust(const Inode& inode) { names_.distrust_attributes(inode); }
  // Takes an answer of the origin into its record.
  void observe(const Inode& inode, const Observation& seen);

  // The origin has all its changes. Stat goes on showing what it has shown, for as long as the
  // origin's file stays as it is.
  void keep_shown_times(const Inode& inode);
  // It has no record any more.
  void end(const Inode& inode);

 private:
  InodeRef create(FileId file, const PendingRecord& record);

  InodeTable& inodes_;
  Versions& versions_;
  Names& names_;
  const Clock& clock_;
};

}  // namespace nearfs::cache
