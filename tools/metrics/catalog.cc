#include "tools/metrics/catalog.h"

namespace nearfs::tools {
namespace {

void add_cache_metrics(const MetricWriter& out, const cache::Status& status) {
  out.add_fields(status, cache::kSpaceFields);
  out.add_fields(status.traffic, cache::kTrafficFields);
  out.add_fields(status.write_back, cache::kWriteSpaceFields);
  for (const auto& [name, level] :
       {std::pair("file", status.file_level), std::pair("block", status.block_level)}) {
    const MetricWriter of_level = out.with("level", name);
    of_level.add("level_used_bytes", "What a level holds.", level.used_bytes);
    of_level.add("level_items", "The files or pages that a level holds.", level.items);
  }
  if (!status.shared_servers.empty()) out.add_fields(status.traffic, cache::kSharedTrafficFields);
  for (const cache::SharedServerStatus& server : status.shared_servers) {
    out.with("server", server.address)
        .add("shared_server_online", "Whether a memcached server is in use.", server.is_online);
  }
}

void add_mount_metrics(const MetricWriter& out, const MountStatus& mount) {
  out.add("origin_online", "Whether the origin answers.", mount.cache.origin_online);
  out.add_fields(mount.passthrough, kPassthroughFields);
  out.add_fields(mount.cache.write_back, cache::kWriteBackFields);
  for (const char* pace : {"idle", "trickle", "brisk", "full"}) {
    out.with("pace", pace)
        .add("destage_pace", "1 for the pace in force.", mount.cache.write_back.pace == pace);
  }
}

void add_allotment_metrics(const MetricWriter& out, const TenantSnapshot& tenant) {
  out.add("tenant_shares", "The configured shares.", tenant.shares);
  out.add("tenant_max_iops", "The configured cap on operations a second.", tenant.max_iops);
  out.add("tenant_active", "Whether it holds data or has lately been busy.", tenant.active);
  out.add("tenant_share_bytes", "What the shares alone would give it.", tenant.share_bytes);
  out.add("tenant_entitled_bytes", "The space that it can claim.", tenant.entitled_bytes);
  if (!tenant.target_hit_ratio) return;
  out.add("tenant_target_hit_ratio", "The configured target.", *tenant.target_hit_ratio);
  out.add("tenant_needed_bytes", "The space that would meet its target.", tenant.needed_bytes);
  using enum policy::TargetState;
  for (const policy::TargetState state : {kMet, kGrowing, kCannotBeMet}) {
    out.with("state", name_of(state))
        .add("tenant_target_state", "1 for its target's state.", tenant.target == state);
  }
}

void add_activity_metrics(const MetricWriter& out, const TenantSnapshot& tenant) {
  const PeriodStats& total = tenant.total;
  const auto add_level = [&](const char* name, std::uint64_t used, std::uint64_t hit) {
    const MetricWriter level = out.with("level", name);
    level.add("tenant_used_bytes", "What it holds.", used);
    level.add("tenant_hit_bytes_total", "Read from the cache; passthrough counts whole files.",
              hit);
  };
  add_level("file", tenant.file_level_bytes, total.file_hit_bytes);
  add_level("block", tenant.block_level_bytes, total.block_hit_bytes);
  out.add_fields(total, kPeriodFields);
  for (const auto& [cause, bytes] :
       {std::pair("first_touch", total.misses.first_touch),
        std::pair("capacity", total.misses.capacity), std::pair("changed", total.misses.changed)}) {
    out.with("cause", cause)
        .add("tenant_miss_cause_bytes_total", "Misses by cause, estimated from a sample.", bytes);
  }
  out.add("tenant_hit_ratio", "Over the latest six epochs.", tenant.window.hit_ratio);
}

void add_state_metrics(const MetricWriter& out, const PeriodStats& total) {
  for (std::size_t i = 0; i < policy::kUsageNames.size(); ++i) {
    const MetricWriter state = out.with("state", policy::kUsageNames.at(i));
    state.add("tenant_resident_bytes", "Cached data, by what has been done with it.",
              total.resident.by_state.at(i));
    state.add("tenant_evicted_bytes_total", "Evicted data, by what had been done with it.",
              total.evicted.by_state.at(i));
    state.add("tenant_erased_bytes_total", "Data that was deleted, outdated or changed level.",
              total.erased.by_state.at(i));
  }
}

void add_latency_metric(const MetricWriter& out, const Latencies& total, const Latencies& window) {
  Series series{.value = total.sum_seconds, .count = total.count};
  for (const auto& [fraction, seconds] :
       {std::pair(0.5, window.p50_seconds), std::pair(0.9, window.p90_seconds),
        std::pair(0.99, window.p99_seconds)}) {
    if (seconds) series.quantiles.emplace_back(fraction, *seconds);
  }
  out.add_series("tenant_read_duration_seconds",
                 "Time that reads took; the quantiles are of the latest six epochs.",
                 Metric::Kind::kSummary, std::move(series));
}

void add_curve_metrics(const MetricWriter& out, const TenantSnapshot& tenant, std::uint64_t room) {
  if (tenant.curve.empty()) return;
  for (const auto& [label, times] :
       {std::pair("0.25", 0.25), std::pair("0.5", 0.5), std::pair("1", 1.0), std::pair("2", 2.0),
        std::pair("4", 4.0)}) {
    out.with("scale", label)
        .add("tenant_estimated_hit_ratio", "With this multiple of the cache to itself.",
             tenant.estimated_hit_ratio(policy::scale_bytes(room, times)));
  }
}

}  // namespace

void add_status_metrics(Metrics& metrics, std::span<const MountStatus> mounts) {
  if (mounts.empty()) return;
  const MetricWriter of_cache(metrics);
  add_cache_metrics(of_cache, mounts.front().cache);
  for (const MountStatus& mount : mounts)
    add_mount_metrics(of_cache.with("mountpoint", mount.mountpoint.native()), mount);
}

void add_snapshot_metrics(Metrics& metrics, const Snapshot& snapshot) {
  const MetricWriter of_cache(metrics);
  of_cache.add("room_bytes", "The part of the cache that tenants share.", snapshot.room_bytes);
  of_cache.add("epoch_duration_seconds", "The length of an epoch.", snapshot.epoch_seconds);
  of_cache.add("epochs_total", "Epochs that have ended.", snapshot.epochs);
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    const MetricWriter out = of_cache.with("tenant", tenant.name);
    add_allotment_metrics(out, tenant);
    add_activity_metrics(out, tenant);
    add_state_metrics(out, tenant.total);
    add_latency_metric(out.with("result", "hit"), tenant.total.hit_latency,
                       tenant.window.hit_latency);
    add_latency_metric(out.with("result", "miss"), tenant.total.miss_latency,
                       tenant.window.miss_latency);
    add_curve_metrics(out, tenant, snapshot.room_bytes);
  }
  for (const cache::AppReport& app : snapshot.apps) {
    const MetricWriter out = of_cache.with("app", app.name);
    out.add_fields(app, cache::kAppFields);
    out.add_fields(app.counts, cache::kIoCountFields);
  }
}

}  // namespace nearfs::tools
