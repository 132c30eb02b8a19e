// The cache folder: which origins it serves, in which format, and the lock that keeps other daemons
// out. Thread-safe once it is open.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cache/base/descriptor.h"
#include "cache/base/ids.h"
#include "cache/base/result.h"
#include "cache/store/database.h"

namespace nearfs::cache {

inline constexpr int kFormatVersion = 5;
inline constexpr std::string_view kMarkerName = "nearfs-cache";
inline constexpr std::string_view kUnfinishedMarkerName = "nearfs-cache.new";

// The text file that marks a folder as a cache, and gives its format and its origins.
struct CacheMarker {
  int format = kFormatVersion;
  std::vector<std::string> origins;  // by partition, as printable() spells them

  // Nothing if the folder has none that nearfs wrote.
  static std::optional<CacheMarker> read(const std::filesystem::path& folder);
  bool is_readable() const { return format >= 1 && format <= kFormatVersion; }
  std::string format_line() const;
  std::string text() const;
};

class CacheFolder {
 public:
  // Makes the folder, or adopts it if it is empty. Changes nothing in one that it refuses.
  static UserResult<CacheFolder> open(const std::filesystem::path& path,
                                      const std::vector<std::filesystem::path>& origins,
                                      bool takes_new_origins);
  // Makes a mirror_dir if it is missing, and keeps other daemons out of it.
  static UserResult<Descriptor> lock_mirror(const std::filesystem::path& path);

  // Whether `path` holds a cache of `origin`.
  static bool serves(const std::filesystem::path& path, const std::filesystem::path& origin);

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path marker() const;
  std::filesystem::path tags() const { return path_ / "tags"; }
  std::filesystem::path kept_tags() const { return path_ / "kept-tags"; }
  std::filesystem::path files() const { return path_ / "files"; }
  std::filesystem::path chunks() const { return path_ / "chunks"; }

  // `origin` is one of those that open() was given.
  Partition partition_of(const std::filesystem::path& origin) const;

  // The disk space of the metadata store and the marker files, without any cached data.
  std::uint64_t own_bytes() const;
  // Makes all that was written to the cache disk durable.
  Result<> sync() const;
  // Lets the next daemon in, although this process may take a while to end.
  void unlock() const;
  // Tests the disk by writing and syncing a scratch file.
  bool takes_writes() const;

 private:
  CacheFolder(std::filesystem::path path, Descriptor lock)
      : path_(std::move(path)), lock_(std::move(lock)) {}

  // Returns whether the folder has the current format.
  UserResult<bool> read_marker();
  UserResult<> check_is_empty() const;
  std::string name() const;

  std::filesystem::path path_;
  Descriptor lock_;
  std::vector<std::string> origins_;  // as in the marker
};

struct OpenedDatabase {
  std::unique_ptr<Database> database;  // null if none can be created on the disk
  std::string damage;                  // what was wrong with the one that was there, if anything
};

// Opens the metadata store's database, whatever state it is in. Deletes cached data if that is what
// it takes to make room, and the database if it is damaged.
UserResult<OpenedDatabase> open_database_in(const CacheFolder& folder, std::uint64_t capacity);
// Replaces the database with an empty one. Returns null if that cannot be created.
std::unique_ptr<Database> create_database_in(const CacheFolder& folder, std::uint64_t capacity);

}  // namespace nearfs::cache
