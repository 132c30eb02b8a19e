#include "cache/writeback/destage_target.h"

#include <fcntl.h>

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

// After a pass whose outcome is unknown, the origin's version proves nothing, so its data is
// sampled. Where only that pass can have written, each byte must be ours or zero.
Result<bool> holds_only_ours(const DirtyFile& file, const DestageIntent& intent,
                             OriginFile& found) {
  const Result<OriginFileRef> readable = found.reopen(O_RDONLY);
  if (failed_with(readable, EACCES)) return true;
  const OriginFileRef origin_file = NEARFS_TRY(readable);
  std::uint64_t compared = 0;
  for (const Extent& extent : file.journal->extents_before(intent.before)) {
    const ByteRange range = extent.range.within({intent.blank_from, UINT64_MAX});
    if (extent.is_zeros() || range.empty()) continue;
    std::vector<char> ours(range.size());
    std::vector<char> theirs(range.size());
    const std::span<char> into(theirs);
    NEARFS_TRY(file.journal->read(ours, range.begin));
    NEARFS_TRY(origin_file->read({&into, 1}, range.begin));
    if (!std::ranges::equal(theirs, ours,
                            [](char seen, char own) { return seen == own || seen == 0; })) {
      // Unless it was written again just now.
      const std::vector<Extent> now = file.journal->extents_before(intent.before);
      if (std::ranges::count(now, extent.range, &Extent::range) > 0) return false;
    }
    compared += range.size();
    if (compared >= kMostCompared) break;
  }
  return true;
}

}  // namespace

Result<bool> DestageTargets::is_still_ours(const DirtyFile& file, const JournalHeader& header,
                                           OriginFile& found, const Attributes& seen) {
  if (!S_ISREG(seen.mode)) return false;
  if (seen.traits->has_real_inodes && !has_same_origin_inode(header.base, seen)) return false;
  if (header.base.version.has_same_data(seen.version)) return true;
  // An object store stamps a new file when it is closed, and an empty one has nothing to lose.
  if (header.base.version.size == 0 && seen.version.size == 0) return true;
  if (!header.intent) return false;
  const OriginHealth& health = paths_.health_of(*file.inode);
  if (health.has_stuck_change()) return fail(ETIMEDOUT);
  if (to_wall_time(seen.version.changed) - stats_.clock_lead.load() - kClockSlack >
      std::max(file.ours_until.load(), health.late_return_at())) {
    return false;
  }
  return holds_only_ours(file, *header.intent, found);
}

Result<DestageTargets::Found> DestageTargets::ask_server_about(const OriginFileRef& file) {
  const QueryStamp asked = versions_.ask();
  return Found{file, {asked, NEARFS_TRY(file->stat())}};
}

// The client may answer the open from its cache, so that only the stat shows the name to be gone.
Result<DestageTargets::Found> DestageTargets::find_by_path(const std::string& path) {
  const auto attempt = [&]() -> Result<Found> {
    NEARFS_TRY(origin_.refresh_folders_above(path));
    return ask_server_about(NEARFS_TRY(origin_.open(path, O_PATH)));
  };
  Result<Found> found = attempt();
  // NFS and sshfs fail once when the name has come to lead to something else. The origin retries a
  // stale open by itself, but here the stat can be the call that fails.
  if (failed_with(found, ESTALE, EIO)) found = attempt();
  return origin_.doubting_absence(path, std::move(found));
}

Result<DestageTargets::Found> DestageTargets::find(const Inode& inode,
                                                   const JournalHeader& header) {
  if (header.paths.empty()) {
    const OriginFileRef held = inode.held_file();
    const Result<Found> found = held ? ask_server_about(held) : fail(ESTALE);
    return failed_with(found, ENOENT) ? fail(ESTALE) : found;
  }
  for (const std::string& path : header.paths) {
    Result<Found> found = find_by_path(path);
    if (!says_name_is_gone(found)) return found;
  }
  return fail(ENOENT);
}

Result<DestageTarget> DestageTargets::open(const DirtyRef& file) {
  Inode& inode = *file->inode;
  NEARFS_TRY(renames_.resolve(inode));
  Paths::UseLock using_path = paths_.lock_for_use(inode);
  if (inode.dirty_file() != file) return fail(Abort::kJournalClosed);
  const JournalHeader header = file->journal->header();
  if (header.move) return fail(Abort::kTooEarly);
  const Result<Found> found = find(inode, header);
  OriginFileRef theirs;
  if (!failed_with(found, ENOENT)) {
    theirs = NEARFS_TRY(found).file;
    const Attributes& seen = found->seen.attributes;
    if (header.paths.empty() || NEARFS_TRY(is_still_ours(*file, header, *theirs, seen))) {
      inodes_.refresh_base(inode, found->seen);
      // The open can take long, and needs no lock: it goes by descriptor, and not by path.
      using_path = {};
      const OriginFileRef writer =
          inode.count_as_open(NEARFS_TRY(reopen_for_writing(*theirs, seen.mode)));
      // Another SMB client may have kept its writes to itself until this open broke its lease.
      if (!writer->traits().times_settle_at_close || header.intent || header.paths.empty() ||
          NEARFS_TRY(writer->stat()).version.has_same_data(seen.version)) {
        return DestageTarget{writer, seen};
      }
      return fail(Abort::kTooEarly);
    }
    theirs = S_ISREG(seen.mode) ? theirs->reopen(O_RDONLY).value_or(nullptr) : nullptr;
  }
  using_path = {};
  return conflicts_.keep_both(file, theirs);
}

}  // namespace nearfs::cache
