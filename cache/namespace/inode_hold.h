// Keeps an inode in memory as an InodeRef would, but lets it be packed while nothing works on it.
// For the kernel's nodes, which are many and mostly idle. Thread-safe.
#pragma once

#include "cache/namespace/inode.h"

namespace nearfs::cache {

class LiveInodes;

class InodeHold {
 public:
  InodeHold(LiveInodes& inodes, const Inode& inode);
  InodeHold(InodeHold&& other) noexcept
      : inodes_(std::exchange(other.inodes_, nullptr)), file_(other.file_) {}
  InodeHold& operator=(InodeHold&&) = delete;
  ~InodeHold();

  FileId id() const { return file_; }
  // Never null.
  InodeRef get() const;

 private:
  LiveInodes* inodes_;
  const FileId file_;
};

}  // namespace nearfs::cache
