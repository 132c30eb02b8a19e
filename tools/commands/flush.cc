#include "tools/cli/destaging.h"
#include "tools/commands/commands.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

cache::UserResult<> run_flush(const Arguments& arguments, const Console& console) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount mount = NEARFS_TRY(table.find_nearfs(arguments.get("MOUNTPOINT")));
  ControlClient daemon = NEARFS_TRY(ControlClient::reach(mount));
  const DestageReport report = NEARFS_TRY(await_flush(daemon, {}, console));
  print_destage_problems(report, console);
  // Data that was dirtied after the command began does not make it fail.
  if (report.failing_files == 0) return {};
  return cache::refuse(
      quote(mount.mountpoint) + " has " + dirty_text(report) +
      " not at the origin; mend the cause and flush again, or copy that out with 'nearfs recover'");
}

}  // namespace

Command flush_command() {
  return {
      .name = "flush",
      .summary = "Return once all changes are at the origin, and staged data in the cache",
      .example = "nearfs flush /data",
      .parameters = {mountpoint_operand()},
      .run = run_flush,
  };
}

}  // namespace nearfs::tools
