
#include "tools/commands/commands.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {

cache::UserResult<ControlClient> daemon_from(const Arguments& arguments) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  return ControlClient::reach(NEARFS_TRY(table.find_nearfs(arguments.get("MOUNTPOINT"))));
}

Parameter cache_dir_option() {
  return option("--cache-dir", "DIR",
                "Where the cache is kept (default: one for each origin or list,\n"
                "under ~/.cache/nearfs, or /var/cache/nearfs for root)");
}

Parameter size_option() {
  return option("--size", "SIZE", "The cache's limit: 20GiB, or 40% of its disk (default: 10%)");
}

Parameter config_option() {
  return option("--config", "FILE", "A YAML file of settings and rules; flags override it");
}

cache::UserResult<ConfigSource> config_source_from(const Arguments& arguments) {
  ConfigSource source;
  if (arguments.has("--config")) source.file = arguments.get("--config");
  if (arguments.has("--cache-dir")) source.cache_dir = arguments.get("--cache-dir");
  if (arguments.has("--size")) NEARFS_TRY(source.set_size(arguments.get("--size")));
  return source;
}

Parameter config_switch_option() {
  return option("--config", "FILE", "Switch to this file (default: the one in force)");
}

cache::UserResult<std::filesystem::path> config_file_for_daemon(const Arguments& arguments) {
  if (!arguments.has("--config")) return {};
  std::filesystem::path file = stable_path(arguments.get("--config"));
  if (!file.empty()) return file;
  return cache::refuse_usage("--config: there is no regular file " +
                             quote(arguments.get("--config")) +
                             "; name one that the daemon can read");
}

}  // namespace nearfs::tools
