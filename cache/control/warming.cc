#include "cache/control/warming.h"

#include <fcntl.h>

#include <numeric>

#include "cache/base/printable.h"
#include "cache/control/walk.h"
#include "cache/file_system.h"
#include "cache/io/open_file.h"

namespace nearfs::cache {
namespace {

constexpr std::size_t kParallelFiles = 32;
// Pages can be skipped, and a file can change while it is fetched.
constexpr int kWarmingRounds = 3;

Result<> fetch_file(FileSystem& fs, const std::string& path, const std::stop_token& stop,
                    const FillProgress& progress) {
  const InodeRef inode = NEARFS_TRY(resolve_path(fs, path));
  return NEARFS_TRY(OpenFile::open(fs, inode, O_RDONLY, nullptr))->fetch_whole(stop, progress);
}

bool is_on_disk(FileSystem& fs, const std::string& path) {
  const Result<InodeRef> inode = resolve_path(fs, path);
  if (!inode || attributes_of(**inode).version.size == 0 || is_local(**inode)) return true;
  const ContentRef content = fs.versions.peek_content(**inode);
  return content && DataCache::is_complete(*content);
}

}  // namespace

void warm_files(FileSystem& fs, std::span<const std::string> paths, SharedTally& tally,
                const std::stop_token& stop) {
  WorkerPool pool(kParallelFiles);
  std::vector<std::size_t> left(paths.size());
  std::iota(left.begin(), left.end(), 0);
  std::vector<char> is_given_up(paths.size());
  for (int round = 0; round < kWarmingRounds && !left.empty(); ++round) {
    const FillProgress progress = [&](std::uint64_t bytes, std::uint64_t fetched) {
      if (round > 0) return;
      tally.add(&Tally::done_bytes, bytes);
      tally.add(&Tally::fetched_bytes, fetched);
    };
    pool.for_each(left.size(), kParallelFiles, [&](std::size_t index) {
      if (stop.stop_requested()) return;
      const std::string& path = paths[left[index]];
      const Result<> fetched = fetch_file(fs, path, stop, progress);
      if (stop.stop_requested()) return;
      if (round == 0) tally.add(&Tally::done_files);
      if (fetched || failed_with(fetched, ECANCELED) || failed_with(fetched, ESTALE)) return;
      // One that was deleted meanwhile needs no caching.
      if (!failed_with(fetched, ENOENT)) tally.add_failure(describe_failure(path, fetched.error()));
      is_given_up[left[index]] = 1;
    });
    if (stop.stop_requested()) return;
    fs.data.drain();
    // All of them, since one may have been evicted to make room for another.
    left.clear();
    for (std::size_t file = 0; file < paths.size(); ++file) {
      if (is_given_up[file] == 0 && !is_on_disk(fs, paths[file])) left.push_back(file);
    }
  }
  for (const std::size_t file : left) {
    tally.add_failure(
        printable(paths[file]) +
        ": it keeps changing, or the cache has no room for it beside pins and higher priorities");
  }
}

}  // namespace nearfs::cache
