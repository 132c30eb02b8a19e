#include "tools/daemon/launch.h"

#include <sys/auxv.h>

#include "tools/daemon/reloader.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

cache::UserResult<config::Config> config_from(const ConfigSource& source, const ConfigText& text) {
  Settings settings = settings_from(source, text);
  if (settings.report.valid) return std::move(settings.config);
  return cache::refuse("the config that was in force no longer holds: " +
                       to_string(settings.report.problems.front()));
}

}  // namespace

void Launch::record(const MountPlan& plan) {
  mounts.clear();
  for (const PlannedMount& mount : plan.mounts) mounts.push_back({mount});
  is_from_list = plan.is_from_list;
  option_flags = plan.option_flags;
  cache_dir = plan.cache_dir;
  mirror_dir = plan.mirror_dir;
  log_file = plan.log_file;
  config_file = plan.source.file;
  cache_dir_flag = plan.source.cache_dir;
  size_flag = plan.source.size_text;
  write_flag = plan.source.write;
  started_with = plan.config_text;
  reloaded.reset();
  configured_cache_dir = plan.config.cache.dir;
  skips_opens = plan.config.cache.skip_opens;
}

cache::UserResult<MountPlan> Launch::plan() const {
  MountPlan plan{.is_from_list = is_from_list,
                 .cache_dir = cache_dir,
                 .mirror_dir = mirror_dir,
                 .log_file = log_file,
                 .source = {.file = config_file, .cache_dir = cache_dir_flag, .write = write_flag},
                 .config_text = started_with,
                 .option_flags = option_flags};
  for (const LaunchedMount& mount : mounts) plan.mounts.push_back(mount.planned);
  if (size_flag) NEARFS_TRY(plan.source.set_size(*size_flag));
  plan.config = NEARFS_TRY(config_from(plan.source, started_with));
  plan.config.cache.dir = configured_cache_dir;
  plan.config.cache.skip_opens = skips_opens;
  if (reloaded) {
    config::Config in_force = NEARFS_TRY(config_from(plan.source, *reloaded));
    keep_mounted_values(plan, in_force);
    plan.config = std::move(in_force);
  }
  return plan;
}

std::filesystem::path path_of_this_program() {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): that is how the kernel passes it.
  const auto* const run_as = reinterpret_cast<const char*>(::getauxval(AT_EXECFN));
  const std::filesystem::path path = stable_path(run_as != nullptr ? run_as : "");
  return path.empty() ? stable_path("/proc/self/exe") : path;
}

}  // namespace nearfs::tools
