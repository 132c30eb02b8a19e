#include "tools/mounts/mount_table.h"

#include <algorithm>
#include <array>
#include <optional>

#include "tools/mounts/paths.h"

namespace nearfs::tools {

namespace fs = std::filesystem;

bool can_hang(const Mount& mount) {
  static constexpr auto kTypes = std::to_array<std::string_view>(
      {"fuse", "nfs", "cifs", "smb", "9p", "ceph", "autofs", "lustre", "afs", "virtiofs"});
  return std::ranges::any_of(kTypes, [&](auto type) { return mount.type.starts_with(type); });
}

cache::UserResult<MountTable> MountTable::read() {
  std::optional<std::vector<Mount>> mounts = cache::read_mounts();
  if (!mounts) return cache::refuse("cannot read /proc/self/mountinfo; mount /proc first");
  return MountTable(std::move(*mounts));
}

std::vector<Mount> MountTable::nearfs_mounts_of(uid_t user) const {
  std::vector<Mount> found;
  for (const Mount& mount : mounts_) {
    if (!mount.is_nearfs() || mount.user != user) continue;
    if (std::ranges::count(found, mount.device, &Mount::device) == 0) found.push_back(mount);
  }
  return found;
}

bool MountTable::still_has(const Mount& mount) const {
  return std::ranges::any_of(mounts_, [&](const Mount& now) {
    return now.id == mount.id && now.device == mount.device && now.mountpoint == mount.mountpoint;
  });
}

const Mount* MountTable::containing(const fs::path& path) const {
  return cache::mount_containing(mounts_, path);
}

const Mount* MountTable::nearfs_at(const fs::path& path) const {
  const Mount* mount = containing(path);
  return mount != nullptr && mount->is_nearfs() && mount->mountpoint == path ? mount : nullptr;
}

cache::UserResult<fs::path> MountTable::resolve(const fs::path& path) const {
  return resolve_path(path, [this](const fs::path& part) {
    const Mount* mount = containing(part);
    return mount != nullptr && mount->is_nearfs();
  });
}

cache::UserResult<fs::path> MountTable::resolve_without_waiting(const fs::path& path) const {
  return resolve_path(path, [this](const fs::path& part) {
    const Mount* mount = containing(part);
    return mount != nullptr && can_hang(*mount);
  });
}

cache::UserResult<Mount> MountTable::find_nearfs(const fs::path& path) const {
  const Mount* mount = containing(NEARFS_TRY(resolve(path)));
  if (mount != nullptr && mount->is_nearfs()) return *mount;
  return cache::refuse(quote(path) + " is not in a nearfs mount; 'nearfs status' lists yours");
}

cache::UserResult<Location> locate(const MountTable& table, const std::filesystem::path& path) {
  const std::filesystem::path resolved = NEARFS_TRY(resolve_path(path));
  const Mount* mount = table.containing(resolved);
  if (mount == nullptr || !mount->is_nearfs()) {
    const bool is_redirected = resolved != path && table.find_nearfs(path).has_value();
    return cache::refuse(quote(path) +
                         (is_redirected ? " leads to " + quote(resolved) + ", which" : "") +
                         " is not in a nearfs mount; 'nearfs status' lists yours");
  }
  const std::filesystem::path below = resolved.lexically_relative(mount->mountpoint);
  const std::filesystem::path whole = below == "." ? mount->root : mount->root / below;
  return Location{.mount = mount, .path = whole.relative_path()};
}

}  // namespace nearfs::tools
