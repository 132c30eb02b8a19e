#include "tools/monitoring/snapshot.h"

#include "config/reading/words.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

double in_seconds(std::chrono::duration<double> time) { return time.count(); }

Latencies latencies_of(const policy::LatencyHistogram& histogram) {
  const auto percentile = [&](double fraction) {
    return histogram.percentile(fraction).transform(in_seconds);
  };
  return {.count = histogram.count(),
          .sum_seconds = in_seconds(histogram.sum()),
          .p50_seconds = percentile(0.5),
          .p90_seconds = percentile(0.9),
          .p99_seconds = percentile(0.99)};
}

PeriodStats period_stats(const policy::Period& period) {
  const policy::Activity& done = period.activity;
  return {.seconds = period.length.count(),
          .used_bytes = period.used_bytes,
          .file_hit_bytes = done.file_hit_bytes,
          .block_hit_bytes = done.block_hit_bytes,
          .miss_bytes = done.miss_bytes,
          .excluded_bytes = done.excluded_bytes,
          .origin_read_bytes = done.origin_read_bytes,
          .origin_written_bytes = done.origin_written_bytes,
          .page_writes = done.page_writes,
          .pages_written = done.pages_written,
          .skipped_promotions = done.skipped_promotions,
          .origin_bytes_per_second = period.origin_bandwidth(),
          .hit_ratio = done.hit_ratio(),
          .writes_per_written_page = done.writes_per_written_page(),
          .misses = period.misses,
          .resident = period.resident,
          .evicted = done.departures.evicted,
          .erased = done.departures.erased,
          .hit_latency = latencies_of(done.hit_latency),
          .miss_latency = latencies_of(done.miss_latency)};
}

TenantSnapshot tenant_snapshot(const cache::TenantReport& report) {
  return {.name = report.terms.name,
          .shares = report.terms.shares,
          .target_hit_ratio = report.terms.target_hit_ratio,
          .max_iops = report.terms.max_iops,
          .active = report.allotment.is_active,
          .file_level_bytes = report.file_level_bytes,
          .block_level_bytes = report.block_level_bytes,
          .share_bytes = report.allotment.share_bytes,
          .entitled_bytes = report.allotment.claim.entitlement,
          .target = report.allotment.target,
          .needed_bytes = report.allotment.needed_bytes,
          .epoch = period_stats(report.epoch),
          .window = period_stats(report.window),
          .total = period_stats(report.total),
          .curve_samples = static_cast<double>(report.forecast.samples),
          .curve = report.forecast.curve,
          .read_in_epochs = report.forecast.epochs};
}

}  // namespace

double TenantSnapshot::estimated_hit_ratio(std::uint64_t size) const {
  return 1 - policy::miss_ratio_at(curve, size);
}

Snapshot snapshot_of(cache::Monitoring monitoring, const cache::Status& status, Detail detail) {
  Snapshot snapshot{.eviction = std::string(config::name_of(monitoring.eviction)),
                    .capacity_bytes = monitoring.capacity_bytes,
                    .room_bytes = monitoring.room_bytes,
                    .used_bytes = status.used_bytes,
                    .pinned_bytes = status.pinned_bytes,
                    .pinnable_bytes = status.pinnable_bytes,
                    .waited_changes = status.traffic.waited_changes,
                    .waited_change_seconds = in_seconds(
                        std::chrono::microseconds(status.traffic.waited_change_microseconds)),
                    .epoch_seconds = in_seconds(monitoring.epoch_length),
                    .epochs = monitoring.epochs,
                    .epoch = period_stats(monitoring.all.epoch),
                    .window = period_stats(monitoring.all.window),
                    .total = period_stats(monitoring.all.total),
                    .apps = std::move(monitoring.apps),
                    .files = std::move(monitoring.files)};
  for (std::size_t i = 0; i < monitoring.tenants.size(); ++i) {
    TenantSnapshot& tenant = snapshot.tenants.emplace_back(tenant_snapshot(monitoring.tenants[i]));
    if (detail == Detail::kCounts) continue;
    for (const std::vector<cache::EpochPoint>& epoch : monitoring.history) {
      tenant.history.push_back(i < epoch.size() ? epoch[i] : cache::EpochPoint());
    }
  }
  return snapshot;
}

std::string_view name_of(policy::TargetState state) {
  using enum policy::TargetState;
  if (state == kNone) return "none";
  if (state == kMet) return "met";
  return state == kGrowing ? "growing" : "cannot_be_met";
}

std::string target_text(const TenantSnapshot& tenant) {
  using enum policy::TargetState;
  std::string text = ratio_text(tenant.target_hit_ratio);
  if (tenant.target == kNone) return text;
  return text.append(" ").append(tenant.target == kCannotBeMet ? "unmeetable"
                                                               : name_of(tenant.target));
}

}  // namespace nearfs::tools
