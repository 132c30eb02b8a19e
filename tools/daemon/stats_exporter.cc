#include "tools/daemon/stats_exporter.h"

#include <spdlog/spdlog.h>

#include "tools/control/monitoring_requests.h"
#include "tools/metrics/catalog.h"

namespace nearfs::tools {
namespace {

cache::Forecasts forecasts_for(Detail detail) {
  using enum cache::Forecasts;
  if (detail == Detail::kCounts) return kWithout;
  return detail == Detail::kRoughCurves ? kRough : kFresh;
}

}  // namespace

cache::UserResult<> StatsExporter::start_listener() {
  const std::optional<std::string>& address = plan_.config.monitoring.listen;
  if (!address) return {};
  listener_ = NEARFS_TRY(MetricsListener::start(*address, [this] { return metrics(); }));
  spdlog::info("serving metrics at http://{}/metrics", *address);
  return {};
}

void StatsExporter::add_handlers(ControlServer::Options& options) {
  constexpr std::size_t kHotFiles = 100;
  add_snapshot_handler(options, [this](Detail detail) { return snapshot(kHotFiles, detail); });
  add_metrics_handler(options, [this] { return metrics_text(metrics()); });
}

void StatsExporter::add_mount(std::size_t index, std::function<MountStatus()> status) {
  const MutexLock lock(mutex_);
  mounts_[index] = std::move(status);
}

void StatsExporter::remove_mount(std::size_t index) {
  const MutexLock lock(mutex_);
  mounts_.erase(index);
}

Snapshot StatsExporter::snapshot(std::size_t files, Detail detail) {
  Snapshot made =
      snapshot_of(cache_.monitoring(files, forecasts_for(detail)), cache_.status(), detail);
  for (const PlannedMount& mount : plan_.mounts) made.mountpoints.push_back(mount.mountpoint);
  made.staging_memory_bytes = cache_.manager().rules()->config().cache.staging_memory.bytes;
  return made;
}

Metrics StatsExporter::metrics() {
  std::vector<MountStatus> mounts;
  {
    const MutexLock lock(mutex_);
    for (const auto& [index, status] : mounts_) mounts.push_back(status());
  }
  Metrics all;
  add_status_metrics(all, mounts);
  add_snapshot_metrics(all, snapshot(0, Detail::kRoughCurves));
  return all;
}

}  // namespace nearfs::tools
