#include "cache/write_back/target.h"

#include <fcntl.h>

#include "cache/file_system.h"
#include "cache/metadata/origin_opens.h"

namespace nearfs::cache {
namespace {

constexpr std::uint64_t kMostCompared = config::kMiB;
constexpr std::chrono::seconds kClockSlack{1};

// A program may write to a file that it has made read-only, through the descriptor that it has.
Result<OriginFileRef> reopen_for_writing(OriginFile& file, mode_t mode) {
  Result<OriginFileRef> opened = file.reopen(O_WRONLY);
  if (!failed_with(opened, EACCES) || (mode & S_IWUSR) != 0 ||
      !file.change({.mode = mode | S_IWUSR}))
    return opened;
  opened = file.reopen(O_WRONLY);
  NEARFS_TRY(file.change({.mode = mode}));
  return opened;
}

// After a round that ended nobody knows how: where only that round has written, the origin has its
// bytes or none.
Result<bool> holds_only_ours(const DirtyFile& file, const Unsure& unsure, OriginFile& found) {
  const Result<OriginFileRef> readable = found.reopen(O_RDONLY);
  if (failed_with(readable, EACCES)) return true;
  const OriginFileRef origin_file = NEARFS_TRY(readable);
  std::uint64_t compared = 0;
  for (const Extent& extent : file.journal->extents_before(unsure.before)) {
    const ByteRange range = extent.range.within({unsure.blank_from, UINT64_MAX});
    if (extent.is_zeros() || range.empty()) continue;
    std::vector<char> ours(range.size());
    std::vector<char> theirs(range.size());
    const std::span<char> into(theirs);
    NEARFS_TRY(file.journal->read(ours, range.begin));
    NEARFS_TRY(origin_file->read({&into, 1}, range.begin));
    if (!std::ranges::equal(theirs, ours,
                            [](char seen, char own) { return seen == own || seen == 0; })) {
      // Unless it was written again just now.
      const std::vector<Extent> now = file.journal->extents_before(unsure.before);
      if (std::ranges::count(now, extent.range, &Extent::range) > 0) return false;
    }
    compared += range.size();
    if (compared >= kMostCompared) break;
  }
  return true;
}

Result<bool> is_still_ours(FileSystem& fs, const DirtyFile& file, const Home& home,
                           OriginFile& found, const Attributes& seen) {
  if (!S_ISREG(seen.mode)) return false;
  if (seen.traits->has_real_inodes && !has_same_origin_inode(home.base, seen)) return false;
  if (home.base.version.has_same_data(seen.version)) return true;
  // An object store stamps a new file when it is closed, and an empty one has nothing to lose.
  if (home.base.version.size == 0 && seen.version.size == 0) return true;
  if (!home.unsure) return false;
  const Health& health = fs.health_of(*file.inode);
  if (health.has_stuck_change()) return fail(ETIMEDOUT);
  if (file.ours_until && to_wall_time(seen.version.changed) - fs.write_back.destager.clock_lead() >
                             std::max(*file.ours_until, health.late_return_at()) + kClockSlack) {
    return false;
  }
  return holds_only_ours(file, *home.unsure, found);
}

// Takes what has been seen into the record, unless a round has left that halfway.
void note_base(FileSystem& fs, Inode& inode, const Observation& seen) {
  const std::scoped_lock lock(inode.mutex);
  if (inode.is_destaging) return;
  if (!inode.record.attributes.version.has_same_data(seen.attributes.version)) {
    fs.versions.rebase(inode, seen.attributes);
  } else if (fs.versions.observe(inode, seen, false)) {
    fs.inodes.save(inode);
  }
}

struct FoundAtOrigin {
  OriginFileRef file;
  Observation seen;
};

Result<FoundAtOrigin> ask_server_about(FileSystem& fs, const OriginFileRef& file) {
  const Asked asked = fs.versions.ask();
  return FoundAtOrigin{file, {asked, NEARFS_TRY(file->stat())}};
}

// The client may answer the open from its cache, so that only the stat shows the name to be gone.
Result<FoundAtOrigin> find_by_path(FileSystem& fs, const std::string& path) {
  const auto attempt = [&]() -> Result<FoundAtOrigin> {
    NEARFS_TRY(fs.origin.refresh_folders_above(path));
    return ask_server_about(fs, NEARFS_TRY(fs.origin.open(path, O_PATH)));
  };
  Result<FoundAtOrigin> found = attempt();
  // NFS and sshfs fail once when the name has come to lead to something else. The origin retries a
  // stale open by itself, but here the stat can be the call that fails.
  if (failed_with(found, ESTALE) || failed_with(found, EIO)) found = attempt();
  return fs.origin.doubting_absence(path, std::move(found));
}

// Fails with ENOENT if none of its names is at the origin.
Result<FoundAtOrigin> find_at_origin(FileSystem& fs, Inode& inode, const Home& home) {
  if (home.paths.empty()) {
    std::unique_lock lock(inode.mutex);
    const OriginFileRef held = inode.held.file;
    lock.unlock();
    const Result<FoundAtOrigin> found = held ? ask_server_about(fs, held) : fail(ESTALE);
    return failed_with(found, ENOENT) ? fail(ESTALE) : found;
  }
  for (const std::string& path : home.paths) {
    Result<FoundAtOrigin> found = find_by_path(fs, path);
    if (!says_name_is_gone(found)) return found;
  }
  return fail(ENOENT);
}

}  // namespace

Result<Target> open_target(FileSystem& fs, const DirtyRef& file) {
  Inode& inode = *file->inode;
  std::shared_lock paths(fs.names.paths());
  std::shared_lock operation(inode.operation);
  if (dirty_file_of(inode) != file) return fail(ECANCELED);
  const Home home = file->journal->home();
  if (home.move) return fail(EAGAIN);
  const Result<FoundAtOrigin> found = find_at_origin(fs, inode, home);
  OriginFileRef theirs;
  if (!failed_with(found, ENOENT)) {
    theirs = NEARFS_TRY(found).file;
    const Attributes& seen = found->seen.attributes;
    if (home.paths.empty() || NEARFS_TRY(is_still_ours(fs, *file, home, *theirs, seen))) {
      note_base(fs, inode, found->seen);
      // With no lock: an origin may take long over it, and it leads to this very file.
      operation.unlock();
      paths.unlock();
      const OriginFileRef writer =
          count_as_open(inode, NEARFS_TRY(reopen_for_writing(*theirs, seen.mode)));
      // Another SMB client may have kept its writes to itself until this open broke its lease.
      if (!writer->traits().times_settle_at_close || home.unsure || home.paths.empty() ||
          NEARFS_TRY(writer->stat()).version.has_same_data(seen.version)) {
        return Target{writer, seen};
      }
      return fail(EAGAIN);
    }
    theirs = S_ISREG(seen.mode) ? theirs->reopen(O_RDONLY).value_or(nullptr) : nullptr;
  }
  operation.unlock();
  paths.unlock();
  return keep_both(fs, file, theirs);
}

}  // namespace nearfs::cache
