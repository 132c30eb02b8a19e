// Waits for dirty data to reach the origin, with a progress bar: on its own, or around an unmount.
// For the main thread.
#pragma once

#include "tools/cli/command_line.h"
#include "tools/control/requests.h"
#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

// SIGINT and SIGTERM end the wait and the process, but not the daemon's destaging.
cache::UserResult<DestageReport> await_flush(ControlClient& daemon, FlushQuery query,
                                             const Console& console);

// Names the files that fail, and the conflicts.
void print_destage_problems(const DestageReport& report, const Console& console);

struct UnmountOptions {
  bool leaves_dirty_data = false;
  // Behave as umount(8) does: succeed silently once this mountpoint is gone, even if the mount
  // lives on elsewhere. With `leaves_dirty_data`, also remove a mount whose daemon does not answer.
  bool is_for_umount = false;
};

// Destages the mount's dirty data, unmounts it, and waits until its daemon has released it. It may
// fork, so call it only while the process has a single thread.
cache::UserResult<> unmount(const MountTable& table, const Mount& mount, UnmountOptions options,
                            const Console& console);

}  // namespace nearfs::tools
