#include "cache/control/warming.h"

#include <fcntl.h>

#include <numeric>

#include "cache/base/printable.h"
#include "cache/control/walk.h"
#include "cache/file_system.h"
#include "cache/io/open_file.h"

namespace nearfs::cache {
namespace {

// Pages can be skipped, and a file can change while it is fetched.
constexpr int kWarmingRounds = 3;

Result<> fetch_part(FileSystem& fs, const FilePart& part, const std::stop_token& stop,
                    const FillProgress& progress) {
  const InodeRef inode = NEARFS_TRY(resolve_path(fs, part.path));
  return NEARFS_TRY(OpenFile::open(fs, inode, O_RDONLY, nullptr))
      ->fetch(part.ranges, stop, progress);
}

bool is_on_disk(FileSystem& fs, const FilePart& part) {
  const Result<InodeRef> inode = resolve_path(fs, part.path);
  if (!inode || attributes_of(**inode).version.size == 0 || is_local(**inode)) return true;
  const ContentRef content = fs.versions.peek_content(**inode);
  return content && fs.data.has_stored(*content, part.ranges);
}

bool may_pass(const Result<>& fetched) {
  return fetched || failed_with(fetched, ECANCELED) || failed_with(fetched, ESTALE) ||
         failed_with(fetched, ENOSPC);
}

}  // namespace

std::vector<std::size_t> warm_parts(FileSystem& fs, std::span<const FilePart> parts,
                                    SharedTally& tally, const std::stop_token& stop) {
  WorkerPool pool(kParallelFiles);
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
      const Result<> fetched = fetch_part(fs, part, stop, progress);
      if (stop.stop_requested()) return;
      if (round == 0 && part.counts_as_file) tally.add(&Tally::done_files);
      if (may_pass(fetched)) return;
      // One that was deleted meanwhile needs no caching.
      if (!failed_with(fetched, ENOENT))
        tally.add_failure(describe_failure(part.path, fetched.error()));
      is_given_up[left[index]] = 1;
    });
    if (stop.stop_requested()) return {};
    fs.data.drain();
    // All of them, since one may have been evicted to make room for another.
    left.clear();
    for (std::size_t place = 0; place < parts.size(); ++place) {
      if (is_given_up[place] == 0 && !is_on_disk(fs, parts[place])) left.push_back(place);
    }
  }
  return left;
}

void warm_files(FileSystem& fs, std::span<const std::string> paths, SharedTally& tally,
                const std::stop_token& stop) {
  std::vector<FilePart> files;
  files.reserve(paths.size());
  for (const std::string& path : paths) files.push_back({path});
  for (const std::size_t place : warm_parts(fs, files, tally, stop)) {
    tally.add_failure(
        printable(paths[place]) +
        ": it keeps changing, or the cache has no room for it beside pins and higher priorities");
  }
}

}  // namespace nearfs::cache
