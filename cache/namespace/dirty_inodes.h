// The steps that an inode goes through while its file has a journal. Thread-safe.
//
// All the while, the record and the cached content stay those of the *base*: the origin's version
// that the dirty data goes over. The DirtyOverlay is what programs see instead.
#pragma once

#include "cache/namespace/versions.h"

namespace nearfs::cache {

inline void copy_access(Attributes& into, const Attributes& from) {
  into.mode = from.mode;
  into.user = from.user;
  into.group = from.group;
  into.links = from.links;
}

class DirtyInodes {
 public:
  DirtyInodes(InodeTable& inodes, Versions& versions) : inodes_(inodes), versions_(versions) {}

  // For these two, the caller holds lock_for_change(). After a complete destage, stat goes on
  // showing `last` for as long as the origin's file stays as the destage left it.
  static void begin(const Inode& inode, DirtyOverlay overlay);
  void end(const Inode& inode, const SizeAndTimes& last, bool is_destaged);
  // As InodeTable's.
  void write_out() { inodes_.write_out(); }
  // When the cache closes. The file stays dirty on disk.
  static void forget(const Inode& inode);
  // After each change of the journal. Returns whether the file is local.
  static bool update(const Inode& inode, const SizeAndTimes& now, std::uint64_t dirty_bytes);

  // At a mount: the journal's base counts, since the metadata store can be older.
  void restore_base(const Inode& inode, const Attributes& base, bool is_local);
  // Before a destage: takes the origin's answer, unless an earlier one has left the file halfway.
  void refresh_base(const Inode& inode, const Observation& seen);
  // After a conflict: its data now belongs in another file of the origin. Returns the descriptor of
  // the old one, to be closed once no lock is held.
  [[nodiscard]] HeldFile relocate(const Inode& inode, const Attributes& base);

  void edit_local_attributes(const Inode& inode, const std::function<void(Attributes&)>& edit);
  // A local file now has `base` at the origin, and will be destaged.
  void publish(const Inode& inode, const Attributes& base);

 private:
  InodeTable& inodes_;
  Versions& versions_;
};

}  // namespace nearfs::cache
