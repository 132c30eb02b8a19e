// The folder of the file level: one file for each content, spread over a few sub-folders. Only
// the copies in use and the few opened last are open, each once. Thread-safe.
#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "cache/base/descriptor.h"
#include "cache/base/ids.h"

namespace nearfs::cache {

class CopyFolder {
 public:
  static constexpr std::uint64_t kSubFolders = 16;

  explicit CopyFolder(std::filesystem::path path) : path_(std::move(path)) {}

  using File = std::shared_ptr<const Descriptor>;

  Result<File> open(ContentId content);
  // Replaces any file of that name.
  Result<File> create(ContentId content);
  // Only ever by unlinking: a mapping of the copy keeps its bytes.
  void remove(ContentId content);
  // Once those who use it are done.
  void close(ContentId content);
  void close_all();

  void for_each(const std::function<void(ContentId)>& visit) const;
  // What the folders themselves take.
  std::uint64_t own_bytes() const;

 private:
  std::filesystem::path file_path(ContentId content) const;

  // Returns the one that is to be used.
  File keep_open(ContentId content, File opened);

  const std::filesystem::path path_;
  std::mutex mutex_;  // guards all that follows; never held while a file is closed
  std::unordered_map<ContentId, std::weak_ptr<const Descriptor>> open_;
  std::array<File, 32> latest_;
  std::size_t opens_ = 0;
};

}  // namespace nearfs::cache
