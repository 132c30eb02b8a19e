// Turns a daemon's statistics into metrics. Users' dashboards and alerts depend on the names and
// labels, so none may change. Thread-safe.
#pragma once

#include <span>

#include "tools/metrics/exposition.h"
#include "tools/monitoring/snapshot.h"
#include "tools/status/status_report.h"

namespace nearfs::tools {

// Of the mounts of one daemon, and of the cache that they share.
void add_status_metrics(Metrics& metrics, std::span<const MountStatus> mounts);
// By tenant and by application. There are at most 256 of each.
void add_snapshot_metrics(Metrics& metrics, const Snapshot& snapshot);

}  // namespace nearfs::tools
