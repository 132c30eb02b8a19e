#include "tools/daemon/mountpoint.h"

#include <unistd.h>

#include <chrono>
#include <thread>

#include "tools/mounts/kernel_mount.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

std::unexpected<cache::Refusal> refuse_second_mount(const Mount& mount) {
  return cache::refuse(quote(mount.mountpoint) + " is already mounted, as a nearfs view of " +
                       quote(mount.source) +
                       "; run 'nearfs unmount' on it first, or choose another mountpoint");
}

}  // namespace

cache::Setup<> clear_dead_mount(const Mount& mount) {
  const RuntimeFolder runtime(mount.user);
  // Root stays out of other users' folders; their next mount replaces these files.
  if (mount.user == ::geteuid() && runtime.prepare()) {
    // Now, while the mount still keeps its device number from being given to another.
    ::unlink(runtime.socket(mount.device).c_str());
    std::ignore = Claim::try_take(runtime.claim(mount.mountpoint));
  }
  return remove_mount(mount, Removal::kEvenIfBusy);
}

cache::Setup<bool> vacate_mountpoint(const std::filesystem::path& mountpoint) {
  for (bool cleared = false;; cleared = true) {
    const MountTable table = NEARFS_TRY(MountTable::read());
    const Mount* mount = table.nearfs_at(NEARFS_TRY(table.resolve(mountpoint)));
    if (mount == nullptr) return cleared;
    if (!is_dead(*mount)) return refuse_second_mount(*mount);
    const cache::Setup<> removed = clear_dead_mount(*mount);
    if (removed) continue;
    // A daemon that was stopping may have removed it first.
    const MountTable now = NEARFS_TRY(MountTable::read());
    if (now.nearfs_at(mount->mountpoint) != nullptr) return std::unexpected(removed.error());
  }
}

cache::Setup<std::optional<Claim>> claim_mountpoint(
    const RuntimeFolder& runtime, const std::filesystem::path& mountpoint,
    std::chrono::steady_clock::time_point deadline) {
  while (true) {
    cache::Result<Claim> claim = Claim::try_take(runtime.claim(mountpoint));
    // The holder may be a daemon that was started at the same time as this one.
    const MountTable table = NEARFS_TRY(MountTable::read());
    if (const Mount* mount = table.nearfs_at(mountpoint)) return refuse_second_mount(*mount);
    if (claim) return std::optional(std::move(*claim));
    if (!cache::failed_with(claim, EWOULDBLOCK)) {
      return cache::refuse("cannot lock " + quote(runtime.claim(mountpoint)) + ": " +
                           cache::describe(claim.error()) + "; check its folder");
    }
    if (std::chrono::steady_clock::now() >= deadline) return std::nullopt;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

}  // namespace nearfs::tools
