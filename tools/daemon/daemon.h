// The life of a daemon, from opening its cache to closing it. It sets the umask, working
// directory, limits and signals of the process, so call it while that has a single thread.
#pragma once

#include "cache/base/result.h"
#include "tools/daemon/log.h"
#include "tools/daemon/process.h"
#include "tools/mounts/mount_plan.h"

namespace nearfs::tools {

// Returns when all its mounts have ended. `plan` has passed check_plan(). Without
// `announce_ready`, it runs in the foreground.
cache::UserResult<> run_daemon(const MountPlan& plan, const LogStyle& log_style,
                               const AnnounceReady& announce_ready);

}  // namespace nearfs::tools
