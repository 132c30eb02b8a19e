
#include <utility>

#include "config/write_mode.h"
#include "tools/commands/commands.h"
#include "tools/daemon/daemon.h"
#include "tools/daemon/supervisor.h"
#include "tools/mounts/mount_plan.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

// The operands, or else the config's list.
cache::UserResult<std::vector<PlannedMount>> wanted_mounts(const Arguments& arguments,
                                                           const config::Config& config,
                                                           const Console& console) {
  std::vector<config::MountEntry> entries = config.mounts;
  if (arguments.has("ORIGIN")) {
    if (!entries.empty())
      console.say("the config's 'mounts' is ignored, since ORIGIN and MOUNTPOINT are given");
    entries = {{.origin = arguments.get("ORIGIN"), .mountpoint = arguments.get("MOUNTPOINT")}};
  } else if (entries.empty()) {
    return cache::refuse_usage(quote(arguments.get("--config")) +
                               " has no 'mounts'; add that list, or give ORIGIN and MOUNTPOINT");
  }
  std::vector<PlannedMount> mounts;
  mounts.reserve(entries.size());
  for (const config::MountEntry& entry : entries)
    mounts.push_back(NEARFS_TRY(plan_mount(entry, arguments.all("-o"))));
  return mounts;
}

cache::UserResult<MountPlan> wanted_plan(const Arguments& arguments, const UserAccount& account,
                                         const Console& console) {
  MountPlan plan{.is_from_list = !arguments.has("ORIGIN"),
                 .adopts_origin = arguments.has("--adopt-origin")};
  if (!arguments.has(plan.is_from_list ? "--config" : "MOUNTPOINT")) {
    return cache::refuse_usage(
        "give ORIGIN and MOUNTPOINT, or a --config that has 'mounts'; see 'nearfs mount --help'");
  }
  plan.source = NEARFS_TRY(config_source_from(arguments));
  if (arguments.has("--write")) {
    const auto mode = config::parse_write_mode(arguments.get("--write"));
    if (!mode) return cache::refuse_usage("--write: " + mode.error());
    plan.source.write = *mode;
  }
  Settings settings = read_settings(plan.source);
  print_findings(settings.report, console.errors);
  if (!settings.report.valid) return cache::refuse_usage("");
  plan.config = std::move(settings.config);
  if (!plan.source.file.empty()) plan.source.file = stable_path(plan.source.file);
  plan.mounts = NEARFS_TRY(wanted_mounts(arguments, plan.config, console));
  plan.option_flags = arguments.all("-o");
  plan.config_text = std::move(settings.text);
  name_shared_namespaces(plan);
  plan.cache_dir = plan.config.cache.dir.value_or("");
  if (plan.cache_dir.empty() && plan.is_from_list) {
    plan.cache_dir = NEARFS_TRY(default_list_cache_dir(plan.source.file, account));
  }
  plan.mirror_dir = plan.config.cache.mirror_dir.value_or("");
  if (arguments.has("--log-file")) plan.log_file = arguments.get("--log-file");
  return plan;
}

cache::UserResult<LogStyle> log_style_from(const Arguments& arguments) {
  LogStyle style{.also_to_syslog = arguments.has("--syslog")};
  if (arguments.has("--log-level"))
    style.level = NEARFS_TRY(parse_log_level(arguments.get("--log-level")));
  if (arguments.has("--log-size")) {
    const auto size = config::parse_size(arguments.get("--log-size"));
    if (!size) return cache::refuse_usage("--log-size: " + size.error());
    if (size->bytes < config::kKiB) return cache::refuse_usage("--log-size: give 1KiB or more");
    style.rotate_at = size->bytes;
  }
  return style;
}

cache::UserResult<> run_mount(const Arguments& arguments, const Console& console) {
  const UserAccount account = UserAccount::current();
  MountPlan plan = NEARFS_TRY(wanted_plan(arguments, account, console));
  const LogStyle log_style = NEARFS_TRY(log_style_from(arguments));

  // Before the checks, which could not look at a dead mountpoint.
  for (const PlannedMount& mount : plan.mounts) {
    if (NEARFS_TRY(ensure_mountpoint_free(mount.mountpoint))) {
      console.say("cleared the dead mount that a crash left at " + quote(mount.mountpoint));
    }
  }
  plan = NEARFS_TRY(check_plan(NEARFS_TRY(look_up_origins(plan, account)), account));
  for (const std::string& note : plan_notes(plan)) console.say(note);
  NEARFS_TRY(check_fuse_device());

  Launch launch{.program = path_of_this_program(),
                .is_supervised = arguments.has("--supervise"),
                .is_in_background = !arguments.has("--foreground"),
                .log_style = log_style};
  launch.record(plan);
  const auto daemon = [&](const AnnounceReady& ready) {
    return launch.is_supervised ? run_supervised(launch, plan, ready)
                                : run_alone(launch, plan, ready);
  };
  return launch.is_in_background ? run_in_background(daemon) : daemon(nullptr);
}

}  // namespace

Command mount_command() {
  return {
      .name = "mount",
      .summary = "Mount a cached view of a folder",
      .example = "nearfs mount /mnt/nas /data --size 20GiB",
      .parameters =
          {
              optional_operand("ORIGIN",
                               "The slow folder (default: every entry of the config's 'mounts')"),
              optional_operand("MOUNTPOINT", "Where the view appears"),
              cache_dir_option(),
              size_option(),
              config_option(),
              option("--write", "MODE",
                     "The write mode of files whose rule names none: through\n(default), around, "
                     "back, deferred or local",
                     config::write_mode_names()),
              flag("--foreground", "Run until unmounted, and log to standard error", "-f"),
              flag("--supervise", "Keep the mount through a crash, by starting a new daemon"),
              option("-o", "OPT,...", "Mount options, such as ro or allow_other"),
              flag("--adopt-origin",
                   "Take what is at ORIGIN now for the origin, even if it looks unmounted"),
              option("--log-file", "FILE",
                     "Append the log to this file ('nearfs status' names the default)"),
              option("--log-size", "SIZE",
                     "Rotate the log file at this size, keeping one older file"),
              flag("--syslog", "Send the log to syslog as well"),
              option("--log-level", "LEVEL", "debug, info (default), warning or error",
                     {"debug", "info", "warning", "error"}),
          },
      .run = run_mount,
  };
}

}  // namespace nearfs::tools
