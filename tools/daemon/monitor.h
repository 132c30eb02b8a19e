// Gathers a daemon's figures, for all of its control sockets and for its HTTP listener.
// Thread-safe.
#pragma once

#include <functional>
#include <map>
#include <mutex>

#include "cache/cache.h"
#include "tools/control/server.h"
#include "tools/metrics/exposition.h"
#include "tools/monitoring/snapshot.h"
#include "tools/mounts/mount_plan.h"
#include "tools/status/status_report.h"

namespace nearfs::tools {

class Monitor {
 public:
  Monitor(const MountPlan& plan, cache::Cache& cache) : plan_(plan), cache_(cache) {}

  // If the config asks for it. Call it once.
  cache::Setup<> start_listener();
  void add_handlers(ControlServer::Options& options);

  // `status` is not called once remove_mount() has returned.
  void add_mount(std::size_t index, std::function<MountStatus()> status);
  void remove_mount(std::size_t index);

 private:
  Snapshot snapshot(std::size_t files, Detail detail);
  Metrics metrics();

  const MountPlan& plan_;
  cache::Cache& cache_;
  std::mutex mutex_;
  std::map<std::size_t, std::function<MountStatus()>> mounts_;  // guarded by mutex_
  std::unique_ptr<MetricsListener> listener_;                   // last, as it calls the rest
};

}  // namespace nearfs::tools
