// Both ends of the requests for a snapshot and for metrics, whose answers can each be many times
// the size of a message, and the JSON that the commands print. The handlers are thread-safe.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "tools/advice/findings.h"
#include "tools/control/client.h"
#include "tools/control/server.h"
#include "tools/monitoring/snapshot.h"

namespace nearfs::tools {

void add_snapshot_handler(ControlServer::Options& options, std::function<Snapshot(Detail)> take);
void add_metrics_handler(ControlServer::Options& options, std::function<std::string()> render);

cache::Setup<Snapshot> ask_for_snapshot(ControlClient& daemon, Detail detail);
cache::Setup<std::string> ask_for_metrics(ControlClient& daemon);

// As in tools/reports/json_text.h.
std::string json_text(const Snapshot& snapshot);
std::string json_text(const std::vector<Finding>& findings);

}  // namespace nearfs::tools
