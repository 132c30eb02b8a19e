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
#include "tools/daemon/restarter.h"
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
  Restarter* restarter = nullptr;
  StatsExporter* stats = nullptr;
  std::filesystem::path log_file;
  cache::Notes notes;
  bool is_supervised = false;
};

class ServedMount {
 public:
  // `index` is its place in the plan and in the cache.
  ServedMount(std::size_t index, std::optional<MountpointLock> lock)
      : index_(index), lock_(std::move(lock)) {}
  // Closes the control socket, which is when `nearfs unmount` returns.
  ~ServedMount();

  // Either mounts it, or takes it over from the last daemon: inherit() comes before the cache is
  // started, and take_over() after. That returns sentences on what the user should know.
  cache::UserResult<> start(const DaemonParts& daemon);
  cache::UserResult<> inherit(const DaemonParts& daemon, cache::Inherited<MountNote> noted);
  std::vector<std::string> take_over();
  bool is_inherited() const { return is_inherited_; }

  // For a restart. These do nothing once it has ended. After the last two it never ends, and the
  // last gives its session, or null.
  void with_session(const std::function<void(fuse::Session&)>& use);
  void hold_commands(std::chrono::steady_clock::time_point deadline);
  fuse::Session* keep_session();

  // Once start() or inherit() has been called.
  const PlannedMount& planned() const { return daemon_.plan->mounts[index_]; }
  Shutdown& shutdown() { return shutdown_; }
  bool has_ended() const { return has_ended_; }
  // Shuts the mount down without waiting for the origin. Does nothing if it has ended.
  void end_now();

 private:
  fuse::SessionOptions session_options();
  bool is_mounted();
  cache::UserResult<> start_control();
  void watch_for_shutdown();
  void end_session();
  MountStatus status();
  void run_shutdown();
  void destage();
  void log_what_is_left(const DestageReport& left) const;

  const std::size_t index_;
  std::optional<MountpointLock> lock_;
  cache::Note note_;
  std::string device_;
  bool is_inherited_ = false;
  DaemonParts daemon_;
  Shutdown shutdown_;
  std::atomic<bool> has_ended_ = false;
  SharedMutex session_mutex_{LockRank::kOutermost};
  std::unique_ptr<fuse::Session> session_;  // guarded by session_mutex_ once it has started
  std::unique_ptr<ControlServer> control_;
  std::thread shutdown_thread_;
};

}  // namespace nearfs::tools
