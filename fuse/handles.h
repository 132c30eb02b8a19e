// What the kernel's open files and folders stand for.
#pragma once

#include <memory>
#include <unordered_map>

#include "cache/base/mutex.h"
#include "cache/file_system.h"
#include "fuse/node_table.h"

namespace nearfs::fuse {

struct FileHandle {
  NodeRef node;
  std::unique_ptr<cache::OpenFile> file;
  IoMode mode = IoMode::kPageCache;
  bool leaves_uncached_pages = false;             // it fills the page cache, but admits nothing
  bool writes_round_pages = false;                // direct_io, though the mode is kPageCache
  bool hears_closes = true;                       // the kernel sends FLUSH for it
  const cache::PassthroughLease* copy = nullptr;  // what mmap maps, unless in kPageCache
  bool may_store_into_copy = false;               // through a shared mapping, unseen by us

  bool bypasses_pages() const { return mode != IoMode::kPageCache || writes_round_pages; }
};

// The kernel sends one request on it at a time.
struct FolderHandle {
  NodeRef node;
  // As at the last rewind, so that an offset stays good while the folder changes.
  ListingRef listing;
  bool is_through_kernel = false;
};

// Owns handles until their RELEASE, which never comes if the mount ends first. Thread-safe.
template <typename Handle>
class HandleTable {
 public:
  void add(std::unique_ptr<Handle> handle, fuse_file_info& file) {
    file.fh = reinterpret_cast<std::uint64_t>(handle.get());
    const MutexLock lock(mutex_);
    handles_.emplace(file.fh, std::move(handle));
  }

  Handle& get(const fuse_file_info& file) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel gives back the ids that it was given.
    return *reinterpret_cast<Handle*>(file.fh);
  }

  std::unique_ptr<Handle> take(const fuse_file_info& file) {
    const MutexLock lock(mutex_);
    return std::move(handles_.extract(file.fh).mapped());
  }

 private:
  Mutex mutex_;
  std::unordered_map<std::uint64_t, std::unique_ptr<Handle>> handles_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::fuse
