// The daemon's answers to the requests of tools/control/requests.h. The handlers are thread-safe.
#pragma once

#include <functional>

#include "cache/cache.h"
#include "tools/control/server.h"
#include "tools/daemon/reloader.h"
#include "tools/daemon/restarter.h"
#include "tools/daemon/shutdown.h"
#include "tools/status/status_report.h"

namespace nearfs::tools {

// What the handlers of one mount work on. All that it refers to must outlast their last call.
struct HandlerContext {
  cache::Cache& cache;
  cache::Cache::OriginIndex origin;
  const MountPlan& plan;
  Shutdown& shutdown;
  Reloader& reloader;
  Restarter& restarter;
  std::function<MountStatus()> status;
};

void add_handlers(ControlServer::Options& options, const HandlerContext& mount);

}  // namespace nearfs::tools
