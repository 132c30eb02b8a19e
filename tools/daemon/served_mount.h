// One of a daemon's mounts: its session, its control socket, and a thread that sees it to its end,
// so that an origin that is slow to take its data holds up no other. For the daemon's main thread.
#pragma once

#include <atomic>
#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>

#include "cache/cache.h"
#include "fuse/session.h"
#include "tools/control/runtime_folder.h"
#include "tools/control/server.h"
#include "tools/daemon/claim.h"
#include "tools/daemon/ending.h"
#include "tools/daemon/monitor.h"
#include "tools/daemon/reloader.h"
#include "tools/daemon/signals.h"
#include "tools/mounts/mount_plan.h"

namespace nearfs::tools {

// What the mounts of a daemon share. None is used once the mount has ended.
struct DaemonParts {
  const MountPlan* plan = nullptr;
  const RuntimeFolder* runtime = nullptr;
  const Signals* signals = nullptr;  // woken when a mount has ended
  cache::Cache* cache = nullptr;
  Reloader* reloader = nullptr;
  Monitor* monitor = nullptr;
  std::filesystem::path log_file;
};

class ServedMount {
 public:
  // `index` is its place in the plan and in the cache.
  ServedMount(std::size_t index, std::optional<Claim> claim)
      : index_(index), claim_(std::move(claim)) {}
  // Closes the control socket, which is when `nearfs unmount` returns.
  ~ServedMount();

  cache::Setup<> start(const DaemonParts& daemon);

  // Once start() has been called.
  const PlannedMount& planned() const { return daemon_.plan->mounts[index_]; }
  Ending& ending() { return ending_; }
  bool has_ended() const { return has_ended_; }
  // Ends it without waiting for the origin, unless it has ended.
  void end_now();

 private:
  cache::Setup<> start_control(const std::string& device);
  MountStatus status();
  void see_to_end();
  void destage();
  void log_what_is_left(const DestageReport& left) const;

  const std::size_t index_;
  std::optional<Claim> claim_;
  DaemonParts daemon_;
  Ending ending_;
  std::atomic<bool> has_ended_ = false;
  std::mutex session_mutex_;
  std::unique_ptr<fuse::Session> session_;  // guarded by session_mutex_ once it has started
  std::unique_ptr<ControlServer> control_;
  std::thread ender_;
};

}  // namespace nearfs::tools
