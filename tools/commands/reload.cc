#include <ostream>

#include "tools/commands/commands.h"
#include "tools/control/requests.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

bool is_configured_by(const Mount& mount, const std::filesystem::path& file) {
  const cache::UserResult<Json> status = ask_for_status(mount);
  return status && status->value("config_file", Json()) == file.native();
}

// Finds a mount that is in the file's 'mounts' and uses the file. One daemon serves them all, so
// any will do.
cache::UserResult<Mount> mount_listed_in(const std::filesystem::path& file, const MountTable& table,
                                         const Console& console) {
  if (file.empty()) {
    return cache::refuse_usage(
        "give MOUNTPOINT, or a --config that has 'mounts'; see 'nearfs reload --help'");
  }
  const auto places = config::load_places(file);
  if (!places) {
    print_findings({.problems = places.error()}, console.errors);
    return cache::refuse_usage("not reloaded; the old config stays in force");
  }
  for (const config::MountEntry& entry : places->mounts) {
    const Mount* mount = table.nearfs_at(NEARFS_TRY(table.resolve(entry.mountpoint)));
    if (mount != nullptr && is_configured_by(*mount, file)) return *mount;
  }
  return cache::refuse_usage("nothing in the 'mounts' of " + quote(file) +
                             " is mounted with it; give MOUNTPOINT, or mount it");
}

cache::UserResult<> run_reload(const Arguments& arguments, const Console& console) {
  const std::filesystem::path file = NEARFS_TRY(config_file_for_daemon(arguments));
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount mount =
      NEARFS_TRY(arguments.has("MOUNTPOINT") ? table.find_nearfs(arguments.get("MOUNTPOINT"))
                                             : mount_listed_in(file, table, console));
  ControlClient daemon = NEARFS_TRY(ControlClient::reach(mount));
  const ConfigReport report = NEARFS_TRY(daemon.ask(kReloadRequest, {.file = file}));

  print_findings(report, console.errors);
  for (const std::string& note : reload_notes(report)) console.say(note);
  if (arguments.has("--json")) {
    console.results << json_text(report) << '\n';
  } else if (report.valid) {
    console.results << "reloaded " << quote(report.file) << '\n';
  }
  if (!report.valid) return cache::refuse_usage("");
  return {};
}

}  // namespace

Command reload_command() {
  return {
      .name = "reload",
      .summary = "Apply the edited config to a running mount, as SIGHUP does",
      .example = "nearfs reload /data",
      .parameters = {optional_operand(
                         "MOUNTPOINT",
                         "Any path inside the mount (default: the 'mounts' of --config)"),
                     config_switch_option(), json_flag()},
      .run = run_reload,
  };
}

}  // namespace nearfs::tools
