#include <sys/stat.h>

#include <algorithm>

#include "cache/cache.h"
#include "tools/mounts/child_process.h"
#include "tools/mounts/mount_plan.h"
#include "tools/mounts/mount_table.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

// With a cache to serve from, there is little point in waiting.
constexpr std::chrono::seconds kTimeoutWithCache{2};

struct OriginProbe {
  std::filesystem::path guessed;  // resolved as far as that is safe
  bool is_known = false;
  ChildProcess child;
};

cache::UserResult<OriginProbe> start_probe(const std::filesystem::path& origin,
                                           const MountPlan& plan, const MountTable& table,
                                           const UserAccount& account) {
  const std::filesystem::path guessed = NEARFS_TRY(table.resolve_without_waiting(origin));
  const bool is_known = cache::CacheFolder::serves(
      plan.cache_dir.empty() ? default_cache_dir(guessed, account).value_or("") : plan.cache_dir,
      guessed);

  // A thread would do for waiting, but a process cannot end while one of its threads is stuck.
  ChildProcess child = NEARFS_TRY(ChildProcess::start([&] {
    struct stat found{};
    return resolve_path(origin) && ::stat(origin.c_str(), &found) == 0 ? 0 : 1;
  }));
  return OriginProbe{.guessed = guessed, .is_known = is_known, .child = std::move(child)};
}

}  // namespace

cache::UserResult<MountPlan> look_up_origins(MountPlan plan, const UserAccount& account) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  // All at once, so that the waits do not add up.
  std::vector<OriginProbe> probes;
  for (const PlannedMount& mount : plan.mounts) {
    OriginProbe probe = NEARFS_TRY(start_probe(mount.origin, plan, table, account));
    probes.push_back(std::move(probe));
  }
  const auto start = std::chrono::steady_clock::now();
  for (std::size_t i = 0; i < probes.size(); ++i) {
    OriginProbe& probe = probes[i];
    PlannedMount& mount = plan.mounts[i];
    const config::Duration longest =
        probe.is_known ? config::Duration(kTimeoutWithCache) : std::chrono::years(1);
    const auto deadline = start + std::min(plan.config.origin_timeout, longest);
    const std::optional<int> status = probe.child.wait_for(
        std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now()));
    if (status != 0 && probe.is_known) {
      mount.origin = probe.guessed;
      mount.origin_is_away = true;
    } else if (!status) {
      return cache::refuse("the origin " + quote(mount.origin) + " does not answer, and nothing " +
                           "of it is cached; check its mount, or raise origin_timeout");
    }
  }
  // Their destructors would wait for each stuck child in turn, so they are abandoned here.
  for (OriginProbe& probe : probes) probe.child.abandon();
  return plan;
}

}  // namespace nearfs::tools
