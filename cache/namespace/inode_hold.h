// Keeps an inode in memory as an InodeRef would, but lets it be packed while nothing works on it.
// For the kernel's nodes, which are many and mostly idle. Thread-safe.
#pragma once

#include "cache/namespace/inode.h"

namespace nearfs::cache {

class InodeTable;

class InodeHold {
 public:
  // The inode is in memory, or the last daemon held it. It is then loaded when it is first used.
  InodeHold(InodeTable& inodes, FileId file, mode_t type);
  InodeHold(InodeHold&& other) noexcept
      : inodes_(std::exchange(other.inodes_, nullptr)), file_(other.file_), type_(other.type_) {}
  InodeHold& operator=(InodeHold&&) = delete;
  ~InodeHold();

  FileId id() const { return file_; }
  mode_t type() const { return type_; }
  // Never null.
  InodeRef get() const;

 private:
  InodeTable* inodes_;
  const FileId file_;
  const mode_t type_;
};

}  // namespace nearfs::cache
