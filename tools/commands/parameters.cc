#include "tools/commands/parameters.h"

namespace nearfs::tools {

Parameter cache_dir_option() {
  return {.kind = Parameter::Kind::kOption,
          .name = "--cache-dir",
          .value = "DIR",
          .help =
              "Where the cache is kept (default: one for each origin or list,\n"
              "under ~/.cache/nearfs, or /var/cache/nearfs for root)"};
}

Parameter size_option() {
  return {.kind = Parameter::Kind::kOption,
          .name = "--size",
          .value = "SIZE",
          .help = "The cache's limit: 20GiB, or 40% of its disk (default: 10%)"};
}

Parameter config_option() {
  return {.kind = Parameter::Kind::kOption,
          .name = "--config",
          .value = "FILE",
          .help = "A YAML file of settings and rules; flags override it"};
}

cache::Setup<ConfigSource> config_source_from(const Arguments& arguments) {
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
