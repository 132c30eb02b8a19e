#include "cache/origin/submount_watch.h"

#include <fcntl.h>
#include <poll.h>

#include "cache/origin/mount_info.h"

namespace nearfs::cache {

SubmountWatch::SubmountWatch(std::filesystem::path root)
    : root_(std::move(root)), table_(::open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC)) {}

std::optional<SubmountWatch::Paths> SubmountWatch::take_change() {
  // The kernel reports each change once.
  pollfd change{.fd = table_.get(), .events = POLLPRI};
  if (::poll(&change, 1, 0) > 0) is_outdated_ = true;
  if (!is_outdated_) return std::nullopt;
  const std::optional<std::vector<MountInfo>> mounts = read_mounts();
  if (!mounts) return std::nullopt;
  is_outdated_ = false;

  Paths below;
  for (const MountInfo& mount : *mounts) {
    // An automounter's trigger is no file system, and entering it would set it off.
    if (mount.mountpoint == root_ || !is_within(mount.mountpoint, root_) || mount.type == "autofs")
      continue;
    const bool is_covered = mount_containing(*mounts, mount.mountpoint) != &mount;
    if (!is_covered) below.insert(mount.mountpoint.lexically_relative(root_));
  }
  return below;
}

}  // namespace nearfs::cache
