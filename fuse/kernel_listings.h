// Lets the kernel cache a folder's listing for as long as that needs no revalidation. Thread-safe.
//
// The kernel would join the start of one listing to the end of another, and keep that. So only one
// handle of a folder at a time goes through the kernel's copy, and the listing behind that copy is
// kept: the kernel can lose a page at any moment, and then asks for the rest.
#pragma once

#include <unordered_map>

#include "cache/base/scheduler.h"
#include "cache/file_system.h"
#include "fuse/handles.h"
#include "fuse/invalidator.h"

namespace nearfs::fuse {

class KernelListings {
 public:
  KernelListings(cache::FileSystem& file_system, Invalidator& invalidator)
      : fs_(file_system),
        invalidator_(invalidator),
        watcher_(fs_.scheduler, [this](const std::stop_token&) { return withdraw_outdated(); }) {}

  // Fills in `file` for the answer.
  void open(FolderHandle& handle, fuse_file_info& file);
  // Before each read, which may be the first: gives the handle a listing to read from, and returns
  // the place in that which the cookie stands for.
  cache::Result<std::size_t> prepare_read(FolderHandle& handle, cache::Cookie cookie);
  void release(const FolderHandle& handle);
  // The kernel may have a listing from the last daemon, and that handle may go through it.
  void inherit(Node& folder);
  void inherit(const FolderHandle& handle);

 private:
  cache::Result<> rewind(FolderHandle& handle);
  std::size_t place_of(const FolderHandle& handle, cache::Cookie cookie);
  void give_to_kernel(const FolderHandle& handle);
  bool is_current(cache::Inode& folder, const Listing& listing);
  // Runs on a timer, since an open handle can reread the kernel's copy without a request to us.
  cache::TimedTask::Again withdraw_outdated();

  cache::FileSystem& fs_;
  Invalidator& invalidator_;
  Mutex mutex_;  // guards each node's `listing` too
  // The folders that have a handle through the kernel's copy.
  std::unordered_map<Node*, NodeRef> open_ GUARDED_BY(mutex_);
  cache::TimedTask watcher_;
};

}  // namespace nearfs::fuse
