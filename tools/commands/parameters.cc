
#include "tools/commands/commands.h"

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
  if (arguments.has("--size")) {
    const auto size = config::parse_disk_amount(arguments.get("--size"));
    if (!size) return cache::refuse_usage("--size: " + size.error());
    source.size = *size;
  }
  return source;
}

}  // namespace nearfs::tools
