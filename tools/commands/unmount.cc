#include "tools/cli/destaging.h"
#include "tools/commands/commands.h"

namespace nearfs::tools {
namespace {

cache::UserResult<> run_unmount(const Arguments& arguments, const Console& console) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount mount = NEARFS_TRY(table.find_nearfs(arguments.get("MOUNTPOINT")));
  return unmount(table, mount, {.leaves_dirty_data = arguments.has("--force")}, console);
}

}  // namespace

Command unmount_command() {
  return {
      .name = "unmount",
      .summary = "Send dirty data to the origin, unmount, and close the cache",
      .example = "nearfs unmount /data",
      .parameters = {mountpoint_operand(),
                     flag("--force",
                          "Leave dirty data in the cache, for the next mount to destage")},
      .run = run_unmount,
  };
}

}  // namespace nearfs::tools
