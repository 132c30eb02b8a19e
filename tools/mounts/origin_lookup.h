// Looks at the origins before a mount, without getting stuck in one. This forks, so call it only
// while the process has a single thread.
#pragma once

#include "tools/mounts/mount_plan.h"

namespace nearfs::tools {

// If an origin hangs, fails or is missing, and the cache knows it, resolves its path and sets
// `origin_is_away`. Refuses one that hangs and is not known.
cache::Setup<MountPlan> look_up_origins(MountPlan plan, const Account& account);

}  // namespace nearfs::tools
