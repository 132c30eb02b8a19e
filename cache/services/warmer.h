// Fetches a list of files into the cache, many at a time. Thread-safe.
#pragma once

#include "cache/ops/file_fetcher.h"
#include "cache/services/manager.h"
#include "cache/services/tree_walker.h"

namespace nearfs::cache {

inline constexpr std::size_t kParallelFiles = 32;

// A Tally that several threads add to.
class SharedTally {
 public:
  void add(std::uint64_t Tally::* counter, std::uint64_t amount = 1) {
    const MutexLock lock(mutex_);
    tally_.*counter += amount;
  }

  // For a command that finds its files as it goes.
  void add_done(std::uint64_t bytes) {
    const MutexLock lock(mutex_);
    tally_.done_files = ++tally_.total_files;
    tally_.done_bytes = tally_.total_bytes += bytes;
  }

  // For what was counted in, and has not stayed.
  void take_back(std::uint64_t files, std::uint64_t bytes) {
    const MutexLock lock(mutex_);
    tally_.done_files = std::min(tally_.done_files, tally_.total_files -= files);
    tally_.done_bytes = std::min(tally_.done_bytes, tally_.total_bytes -= bytes);
  }

  void set_counting(bool is_counting) {
    const MutexLock lock(mutex_);
    tally_.is_counting = is_counting;
  }

  void add_failure(std::string description) {
    const MutexLock lock(mutex_);
    if (tally_.failed_files++ == 0) tally_.first_failure = std::move(description);
  }

  Tally snapshot() {
    const MutexLock lock(mutex_);
    return tally_;
  }

 private:
  Mutex mutex_;
  Tally tally_ GUARDED_BY(mutex_);
};

struct FilePart {
  std::string path;
  RangeSet ranges{kWholeFile};
  bool counts_as_file = true;  // false if an earlier part is of the same file
};

class Warmer {
 public:
  Warmer(TreeWalker& walker, Resolver& resolver, Xattrs& xattrs, FileFetcher& fetcher,
         Versions& versions, DataCache& data, Executor& executor)
      : walker_(walker),
        resolver_(resolver),
        xattrs_(xattrs),
        fetcher_(fetcher),
        versions_(versions),
        data_(data),
        executor_(executor) {}

  // For what has no data to fetch: gets what else it takes to use it while the origin is away.
  void warm_metadata(const InodeRef& inode);
  // The same for files of any kind, whose data is not wanted.
  void warm_names(std::span<const InodeRef> inodes);
  // Returns once each is on the cache disk or has been counted as failed, or when it is stopped.
  void warm_files(std::span<const FilePart> files, SharedTally& tally, const std::stop_token& stop);
  // The same, but it returns the indexes of those that found no room or kept changing.
  std::vector<std::size_t> warm_parts(std::span<const FilePart> parts, SharedTally& tally,
                                      const std::stop_token& stop);

 private:
  Result<> fetch(const FilePart& part, const std::stop_token& stop, const FillProgress& progress);
  bool is_on_disk(const FilePart& part);

  TreeWalker& walker_;
  Resolver& resolver_;
  Xattrs& xattrs_;
  FileFetcher& fetcher_;
  Versions& versions_;
  DataCache& data_;
  Executor& executor_;
};

}  // namespace nearfs::cache
