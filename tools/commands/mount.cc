#include <utility>

#include "tools/commands/commands.h"
#include "tools/daemon/daemon.h"
#include "tools/daemon/mountpoint.h"
#include "tools/mounts/kernel_mount.h"
#include "tools/mounts/origin_lookup.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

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

cache::Setup<> run_mount(const Arguments& arguments, const Console& console) {
  MountPlan plan{.origin = arguments.get("ORIGIN"), .mountpoint = arguments.get("MOUNTPOINT")};
  plan.source = NEARFS_TRY(config_source_from(arguments));
  Settings settings = read_settings(plan.source);
  print_findings(settings.report, console.errors);
  if (!settings.report.valid) return cache::refuse_usage("");
  plan.config = std::move(settings.config);
  if (!plan.source.file.empty()) plan.source.file = lasting_name(plan.source.file);
  plan.cache_dir = plan.config.cache.dir.value_or("");
  plan.mount_options = NEARFS_TRY(split_mount_options(arguments.all("-o")));
  if (arguments.has("--log-file")) plan.log_file = arguments.get("--log-file");
  LogLevel level = LogLevel::kInfo;
  if (arguments.has("--log-level")) {
    level = NEARFS_TRY(parse_log_level(arguments.get("--log-level")));
  }

  // Before the checks, which could not look at a dead mountpoint.
  if (NEARFS_TRY(vacate_mountpoint(plan.mountpoint))) {
    console.say("cleared the dead mount that a crash left at " + quote(plan.mountpoint));
  }
  plan.adopts_origin = arguments.has("--adopt-origin");
  const Account account = Account::current();
  plan = NEARFS_TRY(check_plan(NEARFS_TRY(look_up_origin(plan, account)), account));
  if (plan.origin_is_away) {
    console.say("the origin " + quote(plan.origin) +
                " is away; what is cached is served until it is back");
  }
  NEARFS_TRY(check_fuse_device());

  const auto daemon = [&](const AnnounceReady& ready) { return run_daemon(plan, level, ready); };
  return arguments.has("--foreground") ? daemon(nullptr) : run_in_background(daemon);
}

}  // namespace

Command mount_command() {
  using enum Parameter::Kind;
  return {
      .name = "mount",
      .summary = "Mount a cached view of a folder",
      .example = "nearfs mount /mnt/nas /data --size 20GiB",
      .parameters =
          {
              {.kind = kOperand, .name = "ORIGIN", .help = "The slow folder"},
              {.kind = kOperand, .name = "MOUNTPOINT", .help = "Where the view appears"},
              {.kind = kOption,
               .name = "--cache-dir",
               .value = "DIR",
               .help = "Where the cache is kept (default: one for each origin,\n"
                       "under ~/.cache/nearfs, or /var/cache/nearfs for root)"},
              {.kind = kOption,
               .name = "--size",
               .value = "SIZE",
               .help = "The cache's limit: 20GiB, or 40% of its disk (default: 10%)"},
              {.kind = kOption,
               .name = "--config",
               .value = "FILE",
               .help = "A YAML file of settings and rules; flags override it"},
              {.kind = kFlag,
               .name = "--foreground",
               .alias = "-f",
               .help = "Run until unmounted, and log to standard error"},
              {.kind = kOption,
               .name = "-o",
               .value = "OPT,...",
               .help = "Mount options, such as ro or allow_other"},
              {.kind = kFlag,
               .name = "--adopt-origin",
               .help = "Take what is at ORIGIN now for the origin, even if it looks unmounted"},
              {.kind = kOption,
               .name = "--log-file",
               .value = "FILE",
               .help = "Append the log to this file ('nearfs status' names the default)"},
              {.kind = kOption,
               .name = "--log-level",
               .value = "LEVEL",
               .help = "debug, info (default), warning or error"},
          },
      .run = run_mount,
  };
}

}  // namespace nearfs::tools
