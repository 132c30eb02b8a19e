#include "cache/ops/space_reporter.h"

namespace nearfs::cache {

std::uint64_t SpaceReporter::bytes_bound_for(const std::string& path) {
  if (!origin_.has_submounts()) return dirty_.bytes_bound_for_origin();
  const std::string mountpoint = origin_.mountpoint_of(path);
  std::uint64_t bytes = 0;
  for (const DirtyRef& file : dirty_.all()) {
    if (origin_.mountpoint_of(paths_.near(*file->inode)) != mountpoint) continue;
    const MutexLock lock(file->mutex);
    bytes += file->bytes_bound_for_origin;
  }
  return bytes;
}

Result<OriginSpace> SpaceReporter::space_around(const Inode& inode) {
  // Folders that the mount does not show can fill the file system too, whatever `revalidate` says.
  constexpr Duration kLongestTrust = std::chrono::minutes(1);
  // `rm -r` and `find` call statfs to learn the file system's type, and under `write: deferred`
  // that would be their only wait for the origin.
  const Freshness freshness = rules_.freshness(inode);
  const bool serves_stale = freshness.serve_stale > Duration();
  const Duration trust = serves_stale || router_.is_deferred(inode)
                             ? std::min(freshness.revalidate, kLongestTrust)
                             : Duration();
  const std::string path = paths_.near(inode);
  // First, so that what is destaged meanwhile counts twice rather than not at all.
  const std::uint64_t dirty_bytes = bytes_bound_for(path);
  const OriginSpace space =
      NEARFS_TRY(origin_.space(path, Freshness{trust, freshness.serve_stale}.oldest_served()));
  if (serves_stale && checks_.unfinished() == 0)
    checks_.submit(
        [this, path, trust](const std::stop_token&) { std::ignore = origin_.space(path, trust); });
  return space.after_writing(dirty_bytes);
}

}  // namespace nearfs::cache
