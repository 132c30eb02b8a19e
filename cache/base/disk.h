// Every read and write of cached data goes through here, so that a test can put a slow, full or
// failing disk in its place. Thread-safe.
#pragma once

#include <cstdint>
#include <filesystem>
#include <span>

#include "cache/base/byte_range.h"
#include "cache/base/descriptor.h"

namespace nearfs::cache {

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

}  // namespace nearfs::cache
