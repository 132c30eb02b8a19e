// The life of a daemon, from opening its cache to closing it. It sets the umask, working
// directory, limits and signals of the process, so call it while that has a single thread.
#pragma once

#include "tools/daemon/launch.h"
#include "tools/daemon/process.h"

namespace nearfs::tools {

struct DaemonStart {
  std::shared_ptr<cache::Handover> handover;
  Succession succession = Succession::kFirst;
  pid_t supervisor = 0;      // 0 if there is none, or it does not stay
  std::string last_failure;  // for Succession::kCrash
  bool is_in_background = false;
};

// Each returns when all its mounts have ended. `plan` has passed check_plan(), and `launch` has
// recorded it. The first is for a daemon without a supervisor, which in the foreground has no
// `announce_ready` either.
cache::UserResult<> run_alone(const Launch& launch, const MountPlan& plan,
                              const AnnounceReady& announce_ready);
cache::UserResult<> run_daemon(const Launch& launch, const MountPlan& plan,
                               const DaemonStart& start, const AnnounceReady& announce_ready);
// Takes over from the last daemon. If that fails it leaves all as it is, for the next to try, and
// the process must end at once.
cache::UserResult<> run_next_daemon(const DaemonStart& start, const AnnounceReady& announce_ready);

// Where its daemons log.
LogOptions log_options_of(const Launch& launch);

}  // namespace nearfs::tools
