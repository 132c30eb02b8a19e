#include "cache/origin/directory_origin.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdio>

#include "cache/origin/scoped_identity.h"

namespace nearfs::cache {
namespace {

// A folder on the way may have been replaced. NFS finds that out by failing.
template <typename Attempt>
std::invoke_result_t<Attempt> once_more_if_stale(Attempt attempt) {
  auto outcome = attempt();
  return failed_with(outcome, ESTALE) ? attempt() : outcome;
}

}  // namespace

Result<Attributes> DirectoryOrigin::stat(const std::string& path) {
  return once_more_if_stale([&]() -> Result<Attributes> {
    const FolderAndName place = NEARFS_TRY(locate(path));
    // Even "." needs the right to enter the root, which a squashed daemon may lack.
    if (path.empty()) return client().stat(place.folder, "");
    NEARFS_TRY(client().refresh_names(place.folder));
    return client().stat(place.folder, place.name);
  });
}

Result<OriginFileRef> DirectoryOrigin::open(const std::string& path, int flags) {
  // O_NONBLOCK keeps the call from hanging on a FIFO that has taken the file's place.
  const int nonblocking = (flags & O_PATH) == 0 ? O_NONBLOCK : 0;
  Result<OriginFileRef> opened = once_more_if_stale([&]() -> Result<OriginFileRef> {
    return open_at(NEARFS_TRY(locate(path)), flags | nonblocking);
  });
  if (!failed_with(opened, EWOULDBLOCK)) return opened;
  // Samba or an NFS server has a lease on it, and that is worth waiting for.
  const OriginFileRef leased = NEARFS_TRY(open(path, O_PATH));
  if (!S_ISREG(NEARFS_TRY(leased->stat()).mode)) return opened;
  return leased->reopen(flags);
}

Result<OriginFileRef> DirectoryOrigin::create(const std::string& path, int flags, mode_t mode,
                                              Creator creator) {
  const FolderAndName place = NEARFS_TRY(locate(path));
  if ((flags & O_TMPFILE) != O_TMPFILE) flags |= O_CREAT | O_EXCL;
  const Client by = client();
  Descriptor created =
      NEARFS_TRY(by.open(place.folder, place.name, flags, create_under_umask(mode, creator.umask)));
  root_.size_limit().learn_from(created, flags);
  return make_directory_file(by, std::move(created), flags & ~O_TMPFILE);
}

Result<> DirectoryOrigin::make(const std::string& path, const NewNode& node, Creator creator) {
  const FolderAndName place = NEARFS_TRY(locate(path));
  const int folder = place.folder.get();
  const char* const name = place.name.c_str();
  const mode_t mode = create_under_umask(node.mode, creator.umask);
  return monitor_.run([&] {
    if (S_ISDIR(node.mode)) return ::mkdirat(folder, name, mode & ALLPERMS);
    if (S_ISLNK(node.mode)) return ::symlinkat(node.link_target.c_str(), folder, name);
    return ::mknodat(folder, name, mode, node.special_device);
  });
}

Result<> DirectoryOrigin::link(const std::string& from, const std::string& to) {
  const FolderAndName source = NEARFS_TRY(locate(from));
  const FolderAndName target = NEARFS_TRY(locate(to));
  return monitor_.run([&] {
    return ::linkat(source.folder.get(), source.name.c_str(), target.folder.get(),
                    target.name.c_str(), 0);
  });
}

Result<> DirectoryOrigin::remove(const std::string& path, bool is_folder) {
  const FolderAndName place = NEARFS_TRY(locate(path));
  return monitor_.run([&] {
    return ::unlinkat(place.folder.get(), place.name.c_str(), is_folder ? AT_REMOVEDIR : 0);
  });
}

Result<> DirectoryOrigin::rename(const std::string& from, const std::string& to, unsigned flags) {
  const FolderAndName source = NEARFS_TRY(locate(from));
  const FolderAndName target = NEARFS_TRY(locate(to));
  return monitor_.run([&] {
    return ::renameat2(source.folder.get(), source.name.c_str(), target.folder.get(),
                       target.name.c_str(), flags);
  });
}

Result<OriginSpace> DirectoryOrigin::space() {
  monitor_.counters().add(&Traffic::origin_calls);
  return space_of(NEARFS_TRY(root_.open()));
}

Result<> DirectoryOrigin::probe() {
  const Descriptor root = NEARFS_TRY(root_.open());
  struct statx found{};
  NEARFS_TRY(monitor_.run([&] {
    return ::statx(root.get(), "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_MODE, &found);
  }));
  // sshfs answers for the root from a cache of its own, but not for a name that is new to it.
  const Result<Attributes> missing = client().stat_cached(
      root, ".nearfs-" + std::to_string(kSystemClock.wall().time_since_epoch().count()));
  if (met_outage(missing)) return fail(missing.error());
  return {};
}

OriginFileRef DirectoryOrigin::inherit(const Notes& notes, InheritedFile file) const {
  return inherit_directory_file(client(), notes, std::move(file));
}

Result<DirectoryOrigin::FolderAndName> DirectoryOrigin::locate(const std::string& path) {
  const std::size_t slash = path.rfind('/');
  const bool nested = slash != std::string::npos;
  Result<Descriptor> folder = NEARFS_TRY(root_.open());
  if (nested) folder = open_folder_at(folder->get(), path.substr(0, slash));
  if (!folder) {
    monitor_.counters().add(&Traffic::origin_calls);
    // A symbolic link where a folder was is one more way for the folder to be gone.
    return failed_with(folder, ELOOP) ? fail(ENOTDIR) : fail(folder.error());
  }
  const std::string name = nested ? path.substr(slash + 1) : path;
  return FolderAndName{.folder = std::move(*folder), .name = name.empty() ? "." : name};
}

Result<OriginFileRef> DirectoryOrigin::open_at(const FolderAndName& place, int flags) {
  const Client by = client();
  const bool is_folder = (flags & O_DIRECTORY) != 0;
  // O_PATH asks the server nothing, and is used to learn what a name leads to.
  if ((flags & O_PATH) != 0 && !is_folder) NEARFS_TRY(by.refresh_names(place.folder));
  Descriptor opened = NEARFS_TRY(by.open(place.folder, place.name, flags));
  if (is_folder) NEARFS_TRY(by.refresh_names(opened));
  root_.size_limit().learn_from(opened, flags);
  return make_directory_file(by, std::move(opened), flags);
}

}  // namespace nearfs::cache
