// The only way to an inode's state: it holds the inode's mutex for as long as it lives. A function
// that takes one thereby says that its caller has locked. Only this folder includes it.
#pragma once

#include "cache/namespace/inode.h"

namespace nearfs::cache {

class LockedInode {
 public:
  // A thread locks one inode at a time, and never across a call to the origin.
  explicit LockedInode(const Inode& its_inode) : inode(its_inode), lock_(inode.mutex_) {}

  // The analysis cannot see that lock_ holds the mutex.
  InodeState& operator*() const NO_THREAD_SAFETY_ANALYSIS { return inode.state_; }
  InodeState* operator->() const { return &**this; }

  // Held while a folder is revalidated, so that other threads wait and use the result.
  static Mutex& listing_mutex(Inode& folder) { return folder.listing_; }

  const Inode& inode;

 private:
  const std::scoped_lock<Mutex> lock_;
};

}  // namespace nearfs::cache
