// An open cache, driven by path as the kernel would drive it. Failures are thrown.
#pragma once

#include <fcntl.h>

#include <source_location>

#include "cache/cache.h"
#include "cache/services/manager.h"
#include "cache/wiring.h"
#include "tree.h"
#include "trials.h"

namespace nearfs::cache {

template <typename T>
T must(Result<T> result, std::source_location caller = std::source_location::current()) {
  if (!result) {
    demand(false, std::string(caller.file_name()) + ":" + std::to_string(caller.line()) + ": " +
                      describe(result.error()));
  }
  return take_value(result);
}

inline bool carry_on(const Tally& /*so_far*/) { return true; }

class DrivenCache {
 public:
  using Path = std::filesystem::path;

  explicit DrivenCache(const CacheOptions& options);

  Cache& cache() { return *cache_; }
  FileSystem& fs() { return cache_->file_system(); }
  OriginWiring& parts() { return *cache_->parts().origins.front(); }

  // From now on, names that exist are given with capitals every third time.
  void vary_spellings() { varies_spellings_ = true; }

  // Null if there is no such file.
  InodeRef find(const Path& path);
  Attributes stat(const Path& path);
  // Sorted.
  std::vector<std::string> list(const Path& folder);
  // Every path, with each folder before what it holds.
  std::vector<std::string> walk(const Path& folder = {});
  // Reads everything.
  Tree tree();

  std::unique_ptr<OpenFile> open(const Path& path, int flags);
  std::unique_ptr<OpenFile> create(const Path& path);
  static std::string read(OpenFile& file, std::uint64_t offset, std::size_t size);
  static std::string read(const PassthroughLease& copy);
  std::string read(const Path& path);
  static void write(OpenFile& file, const std::string& bytes, std::uint64_t offset,
                    bool appends = false);

  Result<> make_folder(const Path& path);
  Result<> link(const Path& from, const Path& to);
  Result<> rename(const Path& from, const Path& to, unsigned flags = 0);
  Result<> remove(const Path& path);

  // Nobody else writes to a dirty file, so none may meet a conflict, fail or be stranded. Only a
  // failure with the `excused` error may await its next try.
  void demand_no_trouble(std::optional<Error> excused = std::nullopt);
  // Demands that it leaves nothing dirty.
  void destage();
  // Demands that each file has the mtime that it has at the origin.
  void demand_times_of_origin();
  // Deletes every file, and demands that no data is left in the cache, its mirror or the origin.
  void demand_no_leak();

 private:
  InodeRef existing(const Path& path);
  std::string spelt(const Path& name);

  const CacheOptions options_;
  bool varies_spellings_ = false;
  std::uint64_t names_spelt_ = 0;
  std::unique_ptr<Cache> cache_;
};

}  // namespace nearfs::cache
