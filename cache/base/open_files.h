// Descriptors by key, each open once: those in use, and the few that were opened last.
// Thread-safe.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "cache/base/descriptor.h"

namespace nearfs::cache {

using SharedFile = std::shared_ptr<const Descriptor>;

template <typename Key>
class OpenFiles {
 public:
  explicit OpenFiles(std::size_t kept_open) : latest_(kept_open) {}

  template <typename Open>
  Result<SharedFile> get(const Key& key, Open open) {
    if (const std::scoped_lock lock(mutex_); open_.contains(key)) {
      if (SharedFile file = open_[key].lock()) return file;
    }
    SharedFile opened = std::make_shared<const Descriptor>(NEARFS_TRY(open()));
    SharedFile displaced;
    const std::scoped_lock lock(mutex_);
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
    const std::scoped_lock lock(mutex_);
    if (const auto known = open_.extract(key)) file = known.mapped().lock();
    std::ranges::replace(latest_, file, nullptr);
  }

  void close_all() {
    std::vector<SharedFile> files;
    const std::scoped_lock lock(mutex_);
    files = std::exchange(latest_, std::vector<SharedFile>(latest_.size()));
  }

 private:
  static constexpr std::size_t kOpensPerSweep = 256;

  std::mutex mutex_;  // guards all that follows; never held while a file is opened or closed
  std::map<Key, std::weak_ptr<const Descriptor>> open_;
  std::vector<SharedFile> latest_;
  std::size_t opens_ = 0;
};

}  // namespace nearfs::cache
