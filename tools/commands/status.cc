#include <unistd.h>

#include <ostream>

#include "tools/commands/commands.h"
#include "tools/control/requests.h"
#include "tools/status/status_report.h"

namespace nearfs::tools {
namespace {

// A mount that does not answer gets an entry with its error, and the others are still shown.
Json status_of_all(const MountTable& table) {
  Json reports = Json::array();
  for (const Mount& mount : table.nearfs_mounts_of(::getuid())) {
    const cache::UserResult<Json> report = ask_for_status(mount);
    reports.push_back(report ? *report
                             : Json{{"mountpoint", mount.mountpoint.native()},
                                    {"origin", mount.source},
                                    {"error", report.error().message}});
  }
  return reports;
}

std::string screens_of(const Json& reports) {
  if (!reports.is_array()) return status_screen(reports);
  if (reports.empty()) return "Nothing is mounted. Start with 'nearfs mount ORIGIN MOUNTPOINT'.\n";
  std::string screens;
  for (const Json& report : reports) {
    screens += (screens.empty() ? "" : "\n") + status_screen(report);
  }
  return screens;
}

cache::UserResult<> run_status(const Arguments& arguments, const Console& console) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  Json reports;
  if (arguments.has("MOUNTPOINT")) {
    const Mount mount = NEARFS_TRY(table.find_nearfs(arguments.get("MOUNTPOINT")));
    reports = NEARFS_TRY(ask_for_status(mount));
  } else {
    reports = status_of_all(table);
  }
  if (arguments.has("--json")) {
    console.results << json_text(reports) << '\n';
  } else {
    console.results << screens_of(reports);
  }
  return {};
}

}  // namespace

Command status_command() {
  return {
      .name = "status",
      .summary = "Show whether a mount is helping, and what it holds",
      .example = "nearfs status /data",
      .parameters = {optional_operand("MOUNTPOINT",
                                      "Any path inside the mount (default: all of your mounts)"),
                     json_flag()},
      .run = run_status,
  };
}

}  // namespace nearfs::tools
