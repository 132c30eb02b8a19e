// Both ends of the requests for a snapshot and for metrics. Their answers can be many times the
// size of a message, so they are sent in pieces and put together again. The handlers are
// thread-safe.
#pragma once

#include <functional>
#include <string>

#include "tools/control/client.h"
#include "tools/control/server.h"
#include "tools/monitoring/snapshot.h"

namespace nearfs::tools {

void add_snapshot_handler(ControlServer::Options& options, std::function<Snapshot(Detail)> take);
void add_metrics_handler(ControlServer::Options& options, std::function<std::string()> render);

cache::UserResult<Snapshot> ask_for_snapshot(ControlClient& daemon, Detail detail);
cache::UserResult<std::string> ask_for_metrics(ControlClient& daemon);

}  // namespace nearfs::tools
