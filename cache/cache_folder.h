// The cache folder: whose it is, in which format, and the lock that keeps other daemons out.
#pragma once

#include <filesystem>
#include <vector>

#include "cache/base/descriptor.h"
#include "cache/base/ids.h"
#include "cache/base/result.h"
#include "cache/cache_marker.h"

namespace nearfs::cache {

class CacheFolder {
 public:
  // Makes the folder, or adopts it if it is empty. Changes nothing in one that it refuses.
  static Setup<CacheFolder> open(const std::filesystem::path& path,
                                 const std::vector<std::filesystem::path>& origins,
                                 bool takes_new_origins);
  // Makes a mirror_dir if it is missing, and keeps other daemons out of it.
  static Setup<Descriptor> lock_mirror(const std::filesystem::path& path);

  // Whether there is a cache of that origin there.
  static bool serves(const std::filesystem::path& path, const std::filesystem::path& origin);

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path marker() const;
  std::filesystem::path tags() const { return path_ / "tags"; }
  std::filesystem::path kept_tags() const { return path_ / "kept-tags"; }
  std::filesystem::path files() const { return path_ / "files"; }
  std::filesystem::path chunks() const { return path_ / "chunks"; }

  // Of an origin that it was opened with.
  Partition partition_of(const std::filesystem::path& origin) const;

  // What all but the levels takes on disk.
  std::uint64_t own_bytes() const;
  // Makes all that was written to the cache disk durable.
  Result<> sync() const;
  // Found by trying.
  bool takes_writes() const;

 private:
  CacheFolder(std::filesystem::path path, Descriptor lock)
      : path_(std::move(path)), lock_(std::move(lock)) {}

  // Returns whether it is of the present format.
  Setup<bool> read_marker();
  Setup<> check_is_empty() const;
  Result<> save_marker() const;
  std::string name() const;

  std::filesystem::path path_;
  Descriptor lock_;
  std::vector<std::string> origins_;  // as in the marker
};

}  // namespace nearfs::cache
