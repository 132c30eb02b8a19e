// One of a daemon's mounts: its session, its control socket, and a thread that shuts it down, so
// that an origin that is slow to take dirty data delays no other mount. For the daemon's main
// thread.
#pragma once

#include <atomic>
#include <filesystem>
#include <memory>
#include <optional>
#include <thread>

#include "cache/base/mutex.h"
#include "cache/cache.h"
#include "fuse/session.h"
#include "tools/control/server.h"
#include "tools/daemon/process.h"
#include "tools/daemon/reloader.h"
#include "tools/daemon/shutdown.h"
#include "tools/daemon/stats_exporter.h"
#include "tools/mounts/mount_plan.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/runtime_folder.h"

namespace nearfs::tools {

// What the mounts of a daemon share. None is used once the mount has ended.
struct DaemonParts {
  const MountPlan* plan = nullptr;
  const RuntimeFolder* runtime = nullptr;
  const SignalWaiter* signals = nullptr;  // woken when a mount has ended
  cache::Cache* cache = nullptr;
  Reloader* reloader = nullptr;
  StatsExporter* stats = nullptr;
  std::filesystem::path log_file;
};

class ServedMount {
 public:
  // `index` is its place in the plan and in the cache.
  ServedMount(std::size_t index, std::optional<MountpointLock> lock)
      : index_(index), lock_(std::move(lock)) {}
  // Closes the control socket, which is when `nearfs unmount` returns.
  ~ServedMount();

  cache::UserResult<> start(const DaemonParts& daemon);

  // Once start() has been called.
  const PlannedMount& planned() const { return daemon_.plan->mounts[index_]; }
  Shutdown& shutdown() { return shutdown_; }
  bool has_ended() const { return has_ended_; }
  // Shuts the mount down without waiting for the origin. Does nothing if it has ended.
  void end_now();

 private:
  cache::UserResult<> start_control(const std::string& device);
  MountStatus status();
  void run_shutdown();
  void destage();
  void log_what_is_left(const DestageReport& left) const;

  const std::size_t index_;
  std::optional<MountpointLock> lock_;
  DaemonParts daemon_;
  Shutdown shutdown_;
  std::atomic<bool> has_ended_ = false;
  Mutex session_mutex_{LockRank::kOutermost};
  std::unique_ptr<fuse::Session> session_;  // guarded by session_mutex_ once it has started
  std::unique_ptr<ControlServer> control_;
  std::thread shutdown_thread_;
};

}  // namespace nearfs::tools
