#include "cache/services/warmer.h"

#include <numeric>

#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

// Pages can be skipped, and a file can change while it is fetched.
constexpr int kWarmingRounds = 3;

// Whether another round may complete it.
bool may_pass(const Result<>& fetched) {
  return fetched || failed_with(fetched, Abort::kContentRetired, ESTALE, ENOSPC);
}

}  // namespace

void Warmer::warm_metadata(const InodeRef& inode) {
  if (S_ISLNK(inode->attributes().mode)) {
    std::ignore = resolver_.read_link(inode);
  } else if (!inode->is_regular() || inode->size() == 0) {
    xattrs_.remember_acls(inode);
  }
}

void Warmer::warm_names(std::span<const InodeRef> inodes) {
  TaskGroup pool(executor_, kParallelFiles);
  // Without ACLs, only a link has more to fetch, which is not worth a thread for each name.
  pool.for_each(inodes.size(), xattrs_.acls_matter() ? kParallelFiles : 1, [&](std::size_t index) {
    const InodeRef& inode = inodes[index];
    inode->is_regular() ? xattrs_.remember_acls(inode) : warm_metadata(inode);
  });
}

bool Warmer::is_on_disk(const FilePart& part) {
  const Result<InodeRef> inode = walker_.resolve(part.path);
  if (!inode || (*inode)->attributes().version.size == 0 || (*inode)->is_local()) return true;
  const ContentRef content = versions_.peek_content(**inode);
  return content && data_.has_stored(*content, part.ranges);
}

Result<> Warmer::fetch(const FilePart& part, const std::stop_token& stop,
                       const FillProgress& progress) {
  return fetcher_.fetch(NEARFS_TRY(walker_.resolve(part.path)), part.ranges, stop, progress);
}

std::vector<std::size_t> Warmer::warm_parts(std::span<const FilePart> parts, SharedTally& tally,
                                            const std::stop_token& stop) {
  TaskGroup pool(executor_, kParallelFiles);
  std::vector<std::size_t> left(parts.size());
  std::iota(left.begin(), left.end(), 0);
  std::vector<char> is_given_up(parts.size());
  for (int round = 0; round < kWarmingRounds && !left.empty(); ++round) {
    const FillProgress progress = [&](std::uint64_t bytes, std::uint64_t fetched) {
      if (round > 0) return;
      tally.add(&Tally::done_bytes, bytes);
      tally.add(&Tally::fetched_bytes, fetched);
    };
    pool.for_each(left.size(), kParallelFiles, [&](std::size_t index) {
      if (stop.stop_requested()) return;
      const FilePart& part = parts[left[index]];
      const Result<> fetched = fetch(part, stop, progress);
      if (stop.stop_requested()) return;
      if (round == 0 && part.counts_as_file) tally.add(&Tally::done_files);
      if (may_pass(fetched)) return;
      // One that was deleted meanwhile needs no caching.
      if (!failed_with(fetched, ENOENT))
        tally.add_failure(describe_failure(part.path, fetched.error()));
      is_given_up[left[index]] = 1;
    });
    if (stop.stop_requested()) return {};
    data_.drain();
    // All of them, since one may have been evicted to make room for another.
    left.clear();
    for (std::size_t place = 0; place < parts.size(); ++place) {
      if (is_given_up[place] == 0 && !is_on_disk(parts[place])) left.push_back(place);
    }
  }
  return left;
}

void Warmer::warm_files(std::span<const FilePart> files, SharedTally& tally,
                        const std::stop_token& stop) {
  for (const std::size_t place : warm_parts(files, tally, stop)) {
    tally.add_failure(
        printable(files[place].path) +
        ": it keeps changing, or the cache has no room for it beside pins and higher priorities");
  }
}

}  // namespace nearfs::cache
