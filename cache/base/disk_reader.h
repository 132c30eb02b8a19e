// Reads cached data, but does not wait for a disk that has stalled. Thread-safe.
#pragma once

#include <atomic>

#include "cache/base/disk.h"
#include "cache/base/errands.h"
#include "cache/base/log.h"

namespace nearfs::cache {

class DiskReader {
 public:
  explicit DiskReader(std::shared_ptr<Disk> disk) : disk_(std::move(disk)) {}

  // Fails with ETIMEDOUT if it takes too long, and from then on until that read has returned.
  Result<> read(const std::shared_ptr<const Descriptor>& file, std::span<char> into,
                std::uint64_t offset);

 private:
  const std::shared_ptr<Disk> disk_;
  const std::shared_ptr<std::atomic<int>> stuck_ = std::make_shared<std::atomic<int>>(0);
  RepeatedWarning stall_warning_;
  Errands errands_{32};
};

}  // namespace nearfs::cache
