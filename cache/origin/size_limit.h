// The size of the largest file that a mounted file system takes: 4 GiB on FAT, 16 TiB on ext4, and
// on NFS what the server has announced. Thread-safe.
#pragma once

#include <atomic>
#include <cstdint>

#include "cache/base/descriptor.h"

namespace nearfs::cache {

class SizeLimit {
 public:
  // What every file system takes.
  static constexpr std::uint64_t kSmallest = INT32_MAX;

  // Finds the limit, if it is unknown and `file` is open for writing. Nothing is written, and no
  // server is asked. `file` has just been opened with `flags`, and nobody else uses its position.
  void learn_from(const Descriptor& file, int flags);
  void forget() { limit_ = kUnknown; }
  // False for as long as the limit is unknown.
  bool is_exceeded_by(std::uint64_t size) const { return size > limit_; }

 private:
  static constexpr std::uint64_t kUnknown = UINT64_MAX;

  std::atomic<std::uint64_t> limit_ = kUnknown;
};

}  // namespace nearfs::cache
