#include "cache/origin/origin_root.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/limits.h>
#include <linux/openat2.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>

#include "cache/origin/client.h"
#include "cache/origin/mount_info.h"

namespace nearfs::cache {
namespace {

bool has_entries(const Descriptor& folder) {
  std::error_code error;
  const std::filesystem::directory_iterator first(proc_path_of(folder), error);
  // What a root that is squashed may not list is not a bare mountpoint.
  return error == std::errc::permission_denied || first != std::filesystem::directory_iterator();
}

bool is_same_folder(std::uint64_t inode, FileTime born, std::uint64_t other, FileTime other_born) {
  return inode == other && (born == FileTime{} || other_born == FileTime{} || born == other_born);
}

bool is_the_origin(const OriginMark& known, const OriginMark& found, const Descriptor& root) {
  if (known.mountpoint.empty()) return !known.had_entries || has_entries(root);
  const bool is_same = known.type == found.type &&
                       (!found.has_stable_inodes ||
                        is_same_folder(known.inode, known.born, found.inode, found.born));
  // Its mount is gone, unless this is another way to the very same folder.
  if (!is_within(found.mountpoint, known.mountpoint))
    return is_same && known.source == found.source && found.has_stable_inodes;
  if (found.type == "autofs") return false;
  return is_same || !known.had_entries || has_entries(root);
}

}  // namespace

Result<Descriptor> open_folder_at(int start, const std::filesystem::path& path) {
  constexpr int kFlags = O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
  if (path.native().size() < PATH_MAX) {
    open_how how{.flags = kFlags, .mode = 0, .resolve = RESOLVE_NO_SYMLINKS};
    Result<Descriptor> opened =
        Descriptor::adopt(::syscall(SYS_openat2, start, path.c_str(), &how, sizeof(how)));
    // Old kernels lack the call, and old container runtimes forbid it.
    if (!failed_with(opened, ENOSYS) && !failed_with(opened, EPERM)) return opened;
  }
  Descriptor folder;
  for (const std::filesystem::path& name : path) {
    folder = NEARFS_TRY(
        Descriptor::adopt(::openat(folder ? folder.get() : start, name.c_str(), kFlags)));
  }
  return folder;
}

Result<OriginSpace> space_of(const Descriptor& folder) {
  struct statvfs found{};
  NEARFS_TRY(checked(::fstatvfs(folder.get(), &found)));
  return OriginSpace{.block_size = found.f_frsize,
                     .blocks = found.f_blocks,
                     .free_blocks = found.f_bfree,
                     .available_blocks = found.f_bavail,
                     .files = found.f_files,
                     .free_files = found.f_ffree,
                     .longest_name = found.f_namemax};
}

Result<Descriptor> OriginRoot::open() {
  Result<Descriptor> opened = open_folder_at(AT_FDCWD, path_);
  if (failed_with(opened, ENOENT) || failed_with(opened, ENOTDIR) || failed_with(opened, ELOOP))
    return fail(EHOSTDOWN);
  Descriptor root = NEARFS_TRY(std::move(opened));
  const Sighting seen = NEARFS_TRY(sight(root));
  if (const std::scoped_lock lock(mutex_); accepted_ && is_same(*accepted_, seen)) return root;
  NEARFS_TRY(examine(root, seen));
  return root;
}

// From what the kernel has in memory, so it costs no round trip.
Result<OriginRoot::Sighting> OriginRoot::sight(const Descriptor& root) {
  constexpr unsigned kUniqueMountId = 0x4000;  // Linux 6.8; before, an id can come back
  struct statx found{};
  NEARFS_TRY(checked(::statx(root.get(), "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
                             STATX_INO | STATX_BTIME | STATX_MNT_ID | kUniqueMountId, &found)));
  const bool has_birth = (found.stx_mask & STATX_BTIME) != 0;
  return Sighting{
      .mount = found.stx_mnt_id,
      .device = makedev(found.stx_dev_major, found.stx_dev_minor),
      .inode = found.stx_ino,
      .born = has_birth ? FileTime{found.stx_btime.tv_sec, found.stx_btime.tv_nsec} : FileTime{}};
}

bool OriginRoot::is_same(const Sighting& first, const Sighting& second) const {
  return first.mount == second.mount && first.device == second.device &&
         (!traits().has_real_inodes ||
          is_same_folder(first.inode, first.born, second.inode, second.born));
}

Result<> OriginRoot::examine(const Descriptor& root, const Sighting& seen) {
  const std::optional<std::vector<MountInfo>> mounts = read_mounts();
  if (!mounts) return fail_with_errno();
  // In a chroot, the table lacks the mount that holds the root.
  const MountInfo* const listed = mount_containing(*mounts, path_);
  const MountInfo mount =
      listed != nullptr ? *listed : MountInfo{.mountpoint = "/", .type = "fuse"};
  // The table must be of the folder that was opened.
  const Result<Descriptor> again = open_folder_at(AT_FDCWD, path_);
  if (!again || !is_same(seen, NEARFS_TRY(sight(*again)))) return fail(EHOSTDOWN);

  const OriginMark known = mark();
  OriginMark found{.mountpoint = mount.mountpoint,
                   .type = mount.type,
                   .source = mount.source,
                   .inode = seen.inode,
                   .born = seen.born,
                   .has_stable_inodes = traits_of_type(mount.type).has_real_inodes,
                   .space = known.space};
  if (!is_the_origin(known, found, root)) return fail(EHOSTDOWN);
  if (known.mountpoint.empty()) found.space = space_of(root).value_or(known.space);

  const std::scoped_lock lock(mutex_);
  if (accepted_ && !is_same(*accepted_, seen)) {
    turns_ = std::make_shared<GroupLock>();
    size_limit_.forget();
    ++generation_;
  }
  accepted_ = seen;
  traits_ = &traits_of_type(found.type);
  if (found.type != mark_.type || found.source != mark_.source) ignores_case_ = std::nullopt;
  mark_ = std::move(found);
  ++revision_;
  return {};
}

void OriginRoot::note_entry() {
  if (!had_entries_ && !had_entries_.exchange(true)) ++revision_;
}

void OriginRoot::note_ignores_case(bool ignores) {
  ignores_case_ = ignores;
  ++revision_;
}

void OriginRoot::note_space(const OriginSpace& space) {
  const std::scoped_lock lock(mutex_);
  mark_.space = space;
}

std::shared_ptr<GroupLock> OriginRoot::turns() const {
  const std::scoped_lock lock(mutex_);
  return turns_;
}

OriginMark OriginRoot::mark() const {
  const std::scoped_lock lock(mutex_);
  OriginMark mark = mark_;
  mark.had_entries = had_entries_;
  mark.ignores_case = ignores_case_;
  return mark;
}

int OriginRoot::present_mount() const {
  const std::vector<MountInfo> mounts = read_mounts().value_or(std::vector<MountInfo>());
  const MountInfo* const mount = mount_containing(mounts, path_);
  return mount != nullptr ? mount->id : 0;
}

}  // namespace nearfs::cache
