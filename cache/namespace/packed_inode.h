// An inode that only the kernel holds, in a fraction of the memory. A `find` over a large tree
// leaves millions of those. Thread-safe.
#pragma once

#include "cache/namespace/inode.h"

namespace nearfs::cache {

class PackedInode {
 public:
  PackedInode() = default;
  // Nobody else has a reference to `inode`. One that is more than plain values is kept as it is.
  explicit PackedInode(std::unique_ptr<Inode> inode);

  explicit operator bool() const { return bytes_ || whole_; }
  // Leaves this empty.
  std::unique_ptr<Inode> unpack(FileId file);

 private:
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): a string would take three more words.
  std::unique_ptr<char[]> bytes_;  // their count, and then the encoded state
  std::unique_ptr<Inode> whole_;
};

}  // namespace nearfs::cache
