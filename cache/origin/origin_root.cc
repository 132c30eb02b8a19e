#include "cache/origin/origin_root.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "cache/base/mount_info.h"

namespace nearfs::cache {
namespace {

bool has_entries(const Descriptor& folder) {
  std::error_code error;
  const std::filesystem::directory_iterator first(proc_path_of(folder), error);
  // A folder that refuses us, as under root squashing, is not a bare mountpoint.
  return error == std::errc::permission_denied || first != std::filesystem::directory_iterator();
}

bool is_same_folder(std::uint64_t inode, FileTime born, std::uint64_t other, FileTime other_born) {
  return inode == other && (born == FileTime{} || other_born == FileTime{} || born == other_born);
}

bool is_the_origin(const OriginFingerprint& known, const OriginFingerprint& found,
                   const Descriptor& root) {
  if (known.mountpoint.empty()) return !known.had_entries || has_entries(root);
  const bool is_same = known.type == found.type &&
                       (!found.has_stable_inodes ||
                        is_same_folder(known.inode, known.born, found.inode, found.born));
  // The known mount is gone. Accept only another mount of the very same folder.
  if (!is_within(found.mountpoint, known.mountpoint))
    return is_same && known.source == found.source && found.has_stable_inodes;
  if (found.type == "autofs") return false;
  return is_same || !known.had_entries || has_entries(root);
}

}  // namespace

// No call tells the limit, but lseek refuses a position beyond it.
void SizeLimit::learn_from(const Descriptor& file, int flags) {
  const auto reaches = [&file](std::uint64_t position) {
    return ::lseek(file.get(), static_cast<off_t>(position), SEEK_SET) >= 0;
  };
  if (limit_ != kUnknown || (flags & O_ACCMODE) == O_RDONLY || !reaches(kSmallest)) return;
  std::uint64_t reached = kSmallest;
  std::uint64_t refused = std::uint64_t{INT64_MAX} + 1;
  while (refused - reached > 1) {
    const std::uint64_t middle = reached + (refused - reached) / 2;
    (reaches(middle) ? reached : refused) = middle;
  }
  ::lseek(file.get(), 0, SEEK_SET);
  limit_ = reached;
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
  if (failed_with(opened, ENOENT, ENOTDIR, ELOOP)) return fail(EHOSTDOWN);
  Descriptor root = NEARFS_TRY(std::move(opened));
  const RootIdentity seen = NEARFS_TRY(identify(root));
  if (const MutexLock lock(mutex_); accepted_ && is_same(*accepted_, seen)) return root;
  NEARFS_TRY(examine(root, seen));
  return root;
}

// From what the kernel has in memory, so it costs no round trip.
Result<OriginRoot::RootIdentity> OriginRoot::identify(const Descriptor& root) {
  constexpr unsigned kUniqueMountId = 0x4000;  // Linux 6.8; before, an id can come back
  struct statx found{};
  NEARFS_TRY(checked(::statx(root.get(), "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC,
                             STATX_INO | STATX_BTIME | STATX_MNT_ID | kUniqueMountId, &found)));
  const bool has_birth = (found.stx_mask & STATX_BTIME) != 0;
  return RootIdentity{
      .mount = found.stx_mnt_id,
      .device = makedev(found.stx_dev_major, found.stx_dev_minor),
      .inode = found.stx_ino,
      .born = has_birth ? FileTime{found.stx_btime.tv_sec, found.stx_btime.tv_nsec} : FileTime{}};
}

bool OriginRoot::is_same(const RootIdentity& first, const RootIdentity& second) const {
  return first.mount == second.mount && first.device == second.device &&
         (!traits().has_real_inodes ||
          is_same_folder(first.inode, first.born, second.inode, second.born));
}

Result<> OriginRoot::examine(const Descriptor& root, const RootIdentity& seen) {
  const std::optional<std::vector<MountInfo>> mounts = read_mounts();
  if (!mounts) return fail_with_errno();
  // In a chroot, the table lacks the mount that holds the root.
  const MountInfo* const listed = mount_containing(*mounts, path_);
  const MountInfo mount =
      listed != nullptr ? *listed : MountInfo{.mountpoint = "/", .type = "fuse"};
  // Make sure that the mount did not change between opening the root and reading the table.
  const Result<Descriptor> again = open_folder_at(AT_FDCWD, path_);
  if (!again || !is_same(seen, NEARFS_TRY(identify(*again)))) return fail(EHOSTDOWN);

  const OriginFingerprint known = fingerprint();
  OriginFingerprint found{.mountpoint = mount.mountpoint,
                          .type = mount.type,
                          .source = mount.source,
                          .inode = seen.inode,
                          .born = seen.born,
                          .has_stable_inodes = traits_of_type(mount.type).has_real_inodes,
                          .space = known.space};
  if (!is_the_origin(known, found, root)) return fail(EHOSTDOWN);
  const Result<OriginSpace> space = known.mountpoint.empty() ? space_of(root) : fail(ENODATA);
  if (space) found.space = *space;

  const MutexLock lock(mutex_);
  if (accepted_ && !is_same(*accepted_, seen)) {
    open_write_lock_ = std::make_shared<GroupLock>();
    size_limit_.forget();
    ++generation_;
  }
  accepted_ = seen;
  has_asked_for_space_ = space.has_value();
  traits_ = &traits_of_type(found.type);
  fixed_modes_ = FixedModes::of_mount(mount.options);
  if (found.type != fingerprint_.type || found.source != fingerprint_.source)
    ignores_case_ = std::nullopt;
  fingerprint_ = std::move(found);
  ++revision_;
  return {};
}

std::optional<FixedModes> OriginRoot::fixed_modes() const {
  const MutexLock lock(mutex_);
  return fixed_modes_;
}

void OriginRoot::note_entry() {
  if (!had_entries_ && !had_entries_.exchange(true)) ++revision_;
}

void OriginRoot::note_ignores_case(bool ignores) {
  ignores_case_ = ignores;
  ++revision_;
}

void OriginRoot::note_space(const OriginSpace& space) {
  const MutexLock lock(mutex_);
  fingerprint_.space = space;
  has_asked_for_space_ = true;
  written_since_space_ = 0;
}

std::optional<OriginSpace> OriginRoot::space_after_writes() const {
  const MutexLock lock(mutex_);
  // An overwrite takes no room, and cannot be told from a write that does. So this bounds the
  // error.
  constexpr std::uint64_t kLargestShare = 64;
  const OriginSpace& known = fingerprint_.space;
  const std::uint64_t written = written_since_space_;
  if (!has_asked_for_space_ || written > known.available_blocks * known.block_size / kLargestShare)
    return std::nullopt;
  return known.after_writing(written);
}

std::shared_ptr<GroupLock> OriginRoot::open_write_lock() const {
  const MutexLock lock(mutex_);
  return open_write_lock_;
}

OriginFingerprint OriginRoot::fingerprint() const {
  const MutexLock lock(mutex_);
  OriginFingerprint fingerprint = fingerprint_;
  fingerprint.had_entries = had_entries_;
  fingerprint.ignores_case = ignores_case_;
  return fingerprint;
}

int OriginRoot::present_mount() const {
  const std::vector<MountInfo> mounts = read_mounts().value_or(std::vector<MountInfo>());
  const MountInfo* const mount = mount_containing(mounts, path_);
  return mount != nullptr ? mount->id : 0;
}

}  // namespace nearfs::cache
