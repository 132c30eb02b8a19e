// What the handlers of one mount share. Each part is thread-safe.
#pragma once

#include <future>

#include "cache/file_system.h"
#include "fuse/handles.h"
#include "fuse/invalidator.h"
#include "fuse/kernel_listings.h"
#include "fuse/lock_table.h"

namespace nearfs::fuse {

struct MountState {
  MountState(cache::FileSystem& file_system, cache::InodeRef root, bool wants_passthrough)
      : fs(file_system),
        passthrough(wants_passthrough, file_system.file_on_cache_disk),
        nodes(std::move(root)) {}

  cache::FileSystem& fs;
  Passthrough passthrough;
  NodeTable nodes;
  Invalidator invalidator;
  KernelListings listings{fs, invalidator};
  LockTable locks;
  HandleTable<FileHandle> files;
  HandleTable<FolderHandle> folders;
  // A lock has been asked for through a handle that only reads, so all handles hear their closes.
  std::atomic<bool> readers_lock = false;
  std::promise<void> initialised;
};

}  // namespace nearfs::fuse
