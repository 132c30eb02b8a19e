// The folder of the file level: one file for each content, spread over a few sub-folders.
// Thread-safe.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>

#include "cache/base/ids.h"
#include "cache/base/open_files.h"

namespace nearfs::cache {

class CopyFolder {
 public:
  static constexpr std::uint64_t kSubFolders = 16;

  explicit CopyFolder(std::filesystem::path path) : path_(std::move(path)) {}

  Result<SharedFile> open(ContentId content);
  // Replaces any file of that name.
  Result<SharedFile> create(ContentId content);
  // Only ever by unlinking: a mapping of the copy keeps its bytes.
  void remove(ContentId content);
  // Once those who use it are done.
  void close(ContentId content) { open_.close(content); }
  void close_all() { open_.close_all(); }

  void for_each(const std::function<void(ContentId)>& visit) const;
  // What the folders themselves take.
  std::uint64_t own_bytes() const;

 private:
  std::filesystem::path file_path(ContentId content) const;

  const std::filesystem::path path_;
  // A second descriptor of a copy would look like the kernel's.
  OpenFiles<ContentId> open_{32};
};

}  // namespace nearfs::cache
