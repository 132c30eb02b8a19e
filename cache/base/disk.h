// The cache disk: the numbered files in which the levels keep their data, and reading and writing
// them. As thread-safe as the system calls.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include "cache/base/byte_range.h"
#include "cache/base/descriptor.h"
#include "cache/base/executor.h"
#include "cache/base/log.h"
#include "cache/base/mutex.h"

namespace nearfs::cache {

Result<Descriptor> open_data_file(const std::filesystem::path& path);
// A new file, in place of any of that name. Makes up to two missing folders above it.
Result<Descriptor> create_data_file(const std::filesystem::path& path);

// Visits all below `folder` whose name begins with a number.
void for_each_data_file(
    const std::filesystem::path& folder,
    const std::function<void(const std::filesystem::path&, std::uint64_t number)>& visit);

// What `du` counts for this one file or folder, without what it holds. 0 if it is missing.
std::uint64_t bytes_on_disk(const std::filesystem::path& path);

// Descriptors by key, each open once: those in use, and the few that were opened last.
// Thread-safe.
template <typename Key>
class OpenFiles {
 public:
  explicit OpenFiles(std::size_t kept_open) : latest_(kept_open) {}

  template <typename Open>
  Result<SharedFile> get(const Key& key, Open open) {
    if (const MutexLock lock(mutex_); open_.contains(key)) {
      if (SharedFile file = open_[key].lock()) return file;
    }
    SharedFile opened = std::make_shared<const Descriptor>(NEARFS_TRY(open()));
    SharedFile displaced;
    const MutexLock lock(mutex_);
    if (SharedFile earlier = open_[key].lock()) return earlier;
    open_[key] = opened;
    displaced = std::exchange(latest_[opens_++ % latest_.size()], opened);
    if (opens_ % kOpensPerSweep == 0)
      std::erase_if(open_, [](const auto& entry) { return entry.second.expired(); });
    return opened;
  }

  // Once those who use it are done.
  void close(const Key& key) {
    SharedFile file;
    const MutexLock lock(mutex_);
    if (const auto known = open_.extract(key)) file = known.mapped().lock();
    std::ranges::replace(latest_, file, nullptr);
  }

  void close_all() {
    std::vector<SharedFile> files;
    const MutexLock lock(mutex_);
    files = std::exchange(latest_, std::vector<SharedFile>(latest_.size()));
  }

 private:
  static constexpr std::size_t kOpensPerSweep = 256;

  Mutex mutex_;  // never held while a file is opened or closed
  std::map<Key, std::weak_ptr<const Descriptor>> open_ GUARDED_BY(mutex_);
  std::vector<SharedFile> latest_ GUARDED_BY(mutex_);
  std::size_t opens_ GUARDED_BY(mutex_) = 0;
};

// What a file on the cache disk grows by.
inline constexpr std::uint64_t kDiskBlock = 4096;

// The file system adds blocks for a file's extent tree only when it writes the file out. With
// holes, each block can be an extent of its own.
inline std::uint64_t extent_allowance(std::uint64_t bytes, bool has_holes) {
  return bytes <= 4 * kDiskBlock ? 0 : round_up(bytes / (has_holes ? 128 : 1024), kDiskBlock);
}

struct DiskSpace {
  std::uint64_t total_bytes = 0;
  std::uint64_t available_bytes = 0;
};

// Every read and write of cached data goes through here, so that a test can put a slow, full or
// failing disk in its place.
class Disk {
 public:
  virtual ~Disk() = default;

  // Fails with EIO if the file is too short.
  virtual Result<> read(const Descriptor& file, std::span<char> into, std::uint64_t offset);
  // The same, if that needs no waiting for the disk.
  virtual bool read_from_memory(const Descriptor& file, std::span<char> into, std::uint64_t offset);
  virtual Result<> write(const Descriptor& file, std::span<const char> bytes, std::uint64_t offset);
  virtual Result<DiskSpace> space(const std::filesystem::path& folder);
};

// Reads cached data, but does not wait for a disk that has stalled. Thread-safe.
class DiskReader {
 public:
  DiskReader(std::shared_ptr<Disk> disk, Executor& executor)
      : disk_(std::move(disk)), reads_(executor, 32, TaskGroup::AtEnd::kLeave) {}

  // Fails with ETIMEDOUT if it takes too long, and from then on until that read has returned.
  Result<> read(const SharedFile& file, std::span<char> into, std::uint64_t offset);

 private:
  const std::shared_ptr<Disk> disk_;
  const std::shared_ptr<std::atomic<int>> stuck_ = std::make_shared<std::atomic<int>>(0);
  RepeatedWarning stall_warning_;
  TaskGroup reads_;
};

}  // namespace nearfs::cache
