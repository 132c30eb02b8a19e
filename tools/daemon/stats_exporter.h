// Collects a daemon's statistics, and serves them as snapshots and metrics on its control sockets
// and over HTTP. Thread-safe.
#pragma once

#include <functional>
#include <map>

#include "cache/base/mutex.h"
#include "cache/cache.h"
#include "tools/control/server.h"
#include "tools/metrics/exposition.h"
#include "tools/monitoring/snapshot.h"
#include "tools/mounts/mount_plan.h"
#include "tools/status/status_report.h"

namespace nearfs::tools {

class StatsExporter {
 public:
  StatsExporter(const MountPlan& plan, cache::Cache& cache) : plan_(plan), cache_(cache) {}

  // Starts the HTTP listener, if the config asks for one. Call it once.
  cache::UserResult<> start_listener();
  void add_handlers(ControlServer::Options& options);

  // `status` is not called once remove_mount() has returned.
  void add_mount(std::size_t index, std::function<MountStatus()> status);
  void remove_mount(std::size_t index);

 private:
  Snapshot snapshot(std::size_t files, Detail detail);
  Metrics metrics();

  const MountPlan& plan_;
  cache::Cache& cache_;
  Mutex mutex_{LockRank::kOutermost};
  std::map<std::size_t, std::function<MountStatus()>> mounts_ GUARDED_BY(mutex_);
  std::unique_ptr<MetricsListener> listener_;  // last: its threads use the other members
};

}  // namespace nearfs::tools
