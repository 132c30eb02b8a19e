// Drains a mount, removes it, and follows its daemon until that is done with it. It may fork, so
// call it only while the process has a single thread.
#pragma once

#include "tools/cli/command.h"
#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

struct UnmountTerms {
  bool leaves_dirty_data = false;
  // As umount(8) does: it is enough that the mount is gone from this place, which needs no comment,
  // and leaving dirty data goes for a daemon that is stuck too.
  bool is_for_umount = false;
};

cache::Setup<> unmount(const MountTable& table, const Mount& mount, UnmountTerms terms,
                       const Console& console);

}  // namespace nearfs::tools
