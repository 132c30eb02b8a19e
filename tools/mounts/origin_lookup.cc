#include "tools/mounts/origin_lookup.h"

#include <sys/stat.h>

#include <algorithm>
#include <array>

#include "cache/cache_folder.h"
#include "tools/mounts/child_process.h"
#include "tools/mounts/mount_table.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

// With a cache to serve from, there is little point in waiting.
constexpr std::chrono::seconds kPatienceWithCache{2};

bool can_hang(const Mount& mount) {
  static constexpr auto kTypes = std::to_array<std::string_view>(
      {"fuse", "nfs", "cifs", "smb", "9p", "ceph", "autofs", "lustre", "afs", "virtiofs"});
  return std::ranges::any_of(kTypes, [&](auto type) { return mount.type.starts_with(type); });
}

}  // namespace

cache::Setup<MountPlan> look_up_origin(MountPlan plan, const Account& account) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  const std::filesystem::path guessed =
      NEARFS_TRY(resolve_path(plan.origin, [&](const std::filesystem::path& part) {
        const Mount* mount = table.containing(part);
        return mount != nullptr && can_hang(*mount);
      }));
  const bool is_known = cache::CacheFolder::serves(
      plan.cache_dir.empty() ? default_cache_dir(guessed, account).value_or("") : plan.cache_dir,
      guessed);

  // A thread would do for waiting, but a process cannot end while one of its threads is stuck.
  ChildProcess child = NEARFS_TRY(ChildProcess::start([&] {
    struct stat found{};
    return resolve_path(plan.origin) && ::stat(plan.origin.c_str(), &found) == 0 ? 0 : 1;
  }));
  const config::Duration longest =
      is_known ? config::Duration(kPatienceWithCache) : std::chrono::years(1);
  const std::optional<int> status = child.wait_for(
      std::chrono::ceil<std::chrono::milliseconds>(std::min(plan.config.origin_timeout, longest)));
  if (status != 0 && is_known) {
    plan.origin = guessed;
    plan.origin_is_away = true;
  } else if (!status) {
    return cache::refuse("the origin " + quote(plan.origin) + " does not answer, and nothing of " +
                         "it is cached; check its mount, or raise origin_timeout");
  }
  return plan;
}

}  // namespace nearfs::tools
