// The folder of the block level: one file for each chunk. Only a few are open at a time.
// Thread-safe.
#pragma once

#include <array>
#include <filesystem>
#include <functional>
#include <memory>
#include <mutex>

#include "cache/base/descriptor.h"
#include "cache/base/ids.h"

namespace nearfs::cache {

class ChunkFolder {
 public:
  using File = std::shared_ptr<const Descriptor>;

  explicit ChunkFolder(std::filesystem::path path) : path_(std::move(path)) {}

  // A file of holes, in place of any of that name.
  Result<File> create(ChunkId chunk, std::uint64_t size);
  Result<File> open(ChunkId chunk);
  void remove(ChunkId chunk);

  // With what each takes on disk.
  void for_each(const std::function<void(ChunkId, std::uint64_t)>& visit) const;
  // What the folder itself takes.
  std::uint64_t own_bytes() const;

 private:
  struct Slot {
    std::mutex mutex;  // guards the two that follow
    ChunkId chunk{};
    File file;
  };

  std::filesystem::path file_path(ChunkId chunk) const;
  Slot& slot_of(ChunkId chunk) { return open_[std::to_underlying(chunk) % open_.size()]; }

  const std::filesystem::path path_;
  std::array<Slot, 32> open_;
};

}  // namespace nearfs::cache
