#include "cache/origin/client.h"

#include <fcntl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

namespace nearfs::cache {
namespace {

FileTime to_file_time(statx_timestamp time) { return {time.tv_sec, time.tv_nsec}; }

}  // namespace

// sshfs throws away the attributes that an open has brought if any file was written meanwhile, and
// goes on answering with the old ones. So our opens and our writes take turns.
std::optional<GroupLock::Hold> Client::take_turn(GroupLock::Group group) const {
  if (traits_->refresh != Traits::Refresh::kOpenFirst) return std::nullopt;
  return std::optional<GroupLock::Hold>(std::in_place, *open_write_lock_, group);
}

Result<Descriptor> Client::open(const Descriptor& at, const std::string& name, int flags,
                                mode_t mode) const {
  const bool brings_attributes = (flags & (O_PATH | O_DIRECTORY | O_CREAT)) == 0;
  const auto turn = brings_attributes ? take_turn(GroupLock::Group::kSecond) : std::nullopt;
  flags |= O_CLOEXEC | O_NOCTTY;
  const std::size_t fd = NEARFS_TRY(monitor_.count([&] {
    return name.empty() ? ::open(proc_path_of(at).c_str(), flags, mode)
                        : ::openat(at.get(), name.c_str(), flags | O_NOFOLLOW, mode);
  }));
  return Descriptor(static_cast<int>(fd));
}

Result<Attributes> Client::stat(const Descriptor& at, const std::string& name) const {
  if (traits_->refresh == Traits::Refresh::kOpenFirst) {
    // The kernel gives EIO once if the name has come to lead to something of another type.
    const Result<Attributes> found = open_and_stat(at, name);
    return failed_with(found, EIO) ? open_and_stat(at, name) : found;
  }
  Result<Attributes> found = stat_with(at, name, AT_STATX_FORCE_SYNC);
  if (failed_with(found, ENOENT) && has_appeared(at, name))
    found = stat_with(at, name, AT_STATX_FORCE_SYNC);
  // It has been deleted, and shows only until its last close.
  if (found && found->links == 0 && !name.empty() && traits_->open_files_hold_names)
    return fail(ENOENT);
  return found;
}

// Gets past the client's cache of missing names: it asks the server about a name that is about to
// be created. Nothing is created, since the kernel goes on to refuse a hard link to a folder.
bool Client::has_appeared(const Descriptor& folder, const std::string& name) const {
  if (!traits_->remembers_missing_names || name.empty()) return false;
  return failed_with(
      monitor_.run([&] { return ::linkat(folder.get(), ".", folder.get(), name.c_str(), 0); }),
      EEXIST);
}

Result<Attributes> Client::open_and_stat(const Descriptor& at, const std::string& name) const {
  if (S_ISREG(NEARFS_TRY(stat_cached(at, name)).mode)) {
    // An open that the server refuses makes sshfs forget the file, which does as well.
    const Result<Descriptor> opened = open(at, name, O_RDONLY | O_NONBLOCK);
    if (failed_with(opened, EMFILE, ENFILE)) return fail(opened.error());
  }
  return stat_with(at, name, AT_STATX_FORCE_SYNC);
}

Result<Attributes> Client::stat_after_open(const Descriptor& file) const {
  // NFS asks the server at each open.
  const bool has_asked = traits_->refresh == Traits::Refresh::kFolderFirst;
  return stat_with(file, "", has_asked ? AT_STATX_SYNC_AS_STAT : AT_STATX_FORCE_SYNC);
}

Result<Attributes> Client::stat_as_programs_do(const Descriptor& file) const {
  return stat_with(file, "", AT_STATX_SYNC_AS_STAT);
}

Result<Attributes> Client::stat_cached(const Descriptor& at, const std::string& name) const {
  return stat_with(at, name, AT_STATX_DONT_SYNC);
}

Result<> Client::refresh_names(const Descriptor& folder) const {
  if (traits_->refresh == Traits::Refresh::kFolderFirst) NEARFS_TRY(stat(folder, ""));
  return {};
}

Result<Attributes> Client::stat_with(const Descriptor& at, const std::string& name,
                                     int flags) const {
  // Asking for the atime would cost a FUSE or NFS origin a round trip after every read. It is
  // filled in all the same.
  constexpr unsigned kWanted = (STATX_BASIC_STATS & ~STATX_ATIME) | STATX_BTIME;
  struct statx found{};
  NEARFS_TRY(monitor_.run([&] {
    return ::statx(at.get(), name.c_str(),
                   flags | AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT, kWanted, &found);
  }));
  const bool has_birth = (found.stx_mask & STATX_BTIME) != 0;
  const bool has_access = found.stx_atime.tv_sec != 0 || (found.stx_mask & STATX_ATIME) != 0;
  return Attributes{
      .version = {.size = found.stx_size,
                  .modified = to_file_time(found.stx_mtime),
                  .changed = to_file_time(found.stx_ctime)},
      .accessed = to_file_time(has_access ? found.stx_atime : found.stx_mtime),
      .born = has_birth ? to_file_time(found.stx_btime) : FileTime{},
      .mode = found.stx_mode,
      .user = found.stx_uid,
      .group = found.stx_gid,
      .links = found.stx_nlink,
      .blocks = found.stx_blocks,
      .special_device = makedev(found.stx_rdev_major, found.stx_rdev_minor),
      .origin_device = makedev(found.stx_dev_major, found.stx_dev_minor),
      .origin_inode = found.stx_ino,
      .traits = traits_,
  };
}

}  // namespace nearfs::cache
