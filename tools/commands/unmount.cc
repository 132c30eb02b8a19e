#include "tools/cli/unmounting.h"
#include "tools/commands/commands.h"
#include "tools/commands/parameters.h"

namespace nearfs::tools {
namespace {

cache::Setup<> run_unmount(const Arguments& arguments, const Console& console) {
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
                     {.kind = Parameter::Kind::kFlag,
                      .name = "--force",
                      .help = "Leave dirty data in the cache, for the next mount to destage"}},
      .run = run_unmount,
  };
}

}  // namespace nearfs::tools
