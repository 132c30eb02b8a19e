// Lets the kernel answer for a folder's listing while that is trusted. Thread-safe.
//
// An offset is a place in one listing, and the kernel would mix two. So only one handle of a folder
// at a time goes through the kernel's copy, and the listing behind that copy is kept: the kernel
// can lose a page at any moment, and then asks for the rest.
#pragma once

#include <unordered_map>

#include "cache/base/ticker.h"
#include "cache/file_system.h"
#include "fuse/handles.h"
#include "fuse/invalidator.h"

namespace nearfs::fuse {

class KernelListings {
 public:
  KernelListings(cache::FileSystem& file_system, Invalidator& invalidator)
      : fs_(file_system), invalidator_(invalidator) {}

  // Fills in `file` for the answer.
  void open(FolderHandle& handle, fuse_file_info& file);
  // Before each read, which may be the first: gives the handle a listing to read from.
  cache::Result<> prepare_read(FolderHandle& handle, bool from_the_start);
  void release(const FolderHandle& handle);

 private:
  cache::Result<> rewind(FolderHandle& handle);
  bool is_current(cache::Inode& folder, const Listing& listing);
  // A handle that stays open can be rewound without our hearing of it.
  void withdraw_outdated();

  cache::FileSystem& fs_;
  Invalidator& invalidator_;
  std::mutex mutex_;  // guards what follows, and each node's `listing`
  // The folders that have a handle through the kernel's copy.
  std::unordered_map<Node*, NodeRef> open_;
  cache::Ticker ticker_{std::chrono::milliseconds(100),
                        [this](const std::stop_token&) { withdraw_outdated(); }};
};

}  // namespace nearfs::fuse
