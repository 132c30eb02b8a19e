// The cache folder: whose it is, in which format, and the lock that keeps other daemons out.
#pragma once

#include <filesystem>

#include "cache/base/descriptor.h"
#include "cache/base/result.h"

namespace nearfs::cache {

inline constexpr int kFormatVersion = 1;

class CacheFolder {
 public:
  // Makes the folder, or adopts it if it is empty. Changes nothing in one that it refuses.
  static Setup<CacheFolder> open(const std::filesystem::path& path,
                                 const std::filesystem::path& origin);

  // Whether there is a cache of that origin there.
  static bool serves(const std::filesystem::path& path, const std::filesystem::path& origin);

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path marker() const;
  std::filesystem::path tags() const { return path_ / "tags"; }
  std::filesystem::path kept_tags() const { return path_ / "kept-tags"; }
  std::filesystem::path files() const { return path_ / "files"; }
  std::filesystem::path chunks() const { return path_ / "chunks"; }

  // What all but the levels takes on disk.
  std::uint64_t own_bytes() const;
  // Makes all that was written to the cache disk durable.
  Result<> sync() const;
  // Found by trying.
  bool takes_writes() const;

 private:
  CacheFolder(std::filesystem::path path, Descriptor lock)
      : path_(std::move(path)), lock_(std::move(lock)) {}

  Setup<> check_marker(const std::filesystem::path& origin) const;
  Setup<> adopt(const std::filesystem::path& origin) const;
  std::string name() const;

  std::filesystem::path path_;
  Descriptor lock_;
};

}  // namespace nearfs::cache
