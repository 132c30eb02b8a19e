// A cache's statistics by tenant, application and file, for `top`, `report` and `metrics`. Plain
// values. Members are named as in the JSON.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/base/monitoring.h"
#include "cache/base/status.h"

namespace nearfs::tools {

struct Latencies {
  std::uint64_t count = 0;
  double sum_seconds = 0;
  std::optional<double> p50_seconds;
  std::optional<double> p90_seconds;
  std::optional<double> p99_seconds;
};

// The counts of a span of time (a policy::Period), and the ratios derived from them.
struct PeriodStats {
  double seconds = 0;
  std::uint64_t used_bytes = 0;
  std::uint64_t file_hit_bytes = 0;
  std::uint64_t block_hit_bytes = 0;
  std::uint64_t miss_bytes = 0;
  std::uint64_t excluded_bytes = 0;
  std::uint64_t origin_read_bytes = 0;
  std::uint64_t origin_written_bytes = 0;
  std::uint64_t page_writes = 0;
  std::uint64_t pages_written = 0;
  std::uint64_t skipped_promotions = 0;
  double origin_bytes_per_second = 0;
  std::optional<double> hit_ratio;
  std::optional<double> writes_per_written_page;
  policy::MissCauses misses;
  policy::UsageTotals resident;
  policy::UsageTotals evicted;
  policy::UsageTotals erased;
  Latencies hit_latency;
  Latencies miss_latency;

  std::uint64_t hit_bytes() const { return file_hit_bytes + block_hit_bytes; }
  std::uint64_t cacheable_bytes() const { return hit_bytes() + miss_bytes; }
  std::uint64_t read_bytes() const { return hit_bytes() + miss_bytes + excluded_bytes; }
};

// The metrics are by tenant, since the mount.
inline constexpr std::tuple kPeriodFields{
    cache::Field{&PeriodStats::seconds, "seconds"},
    cache::Field{&PeriodStats::used_bytes, "used_bytes"},
    cache::Field{&PeriodStats::file_hit_bytes, "file_hit_bytes"},
    cache::Field{&PeriodStats::block_hit_bytes, "block_hit_bytes"},
    cache::Field{&PeriodStats::miss_bytes, "miss_bytes", "tenant_miss_bytes_total",
                 "Read from the origin, without what rules exclude."},
    cache::Field{&PeriodStats::excluded_bytes, "excluded_bytes", "tenant_excluded_bytes_total",
                 "Read from the origin, and kept out by a rule."},
    cache::Field{&PeriodStats::origin_read_bytes, "origin_read_bytes",
                 "tenant_origin_read_bytes_total", "Read from the origins."},
    cache::Field{&PeriodStats::origin_written_bytes, "origin_written_bytes",
                 "tenant_origin_written_bytes_total", "Written to the origins."},
    cache::Field{&PeriodStats::page_writes, "page_writes", "tenant_page_writes_total",
                 "Writes to pages."},
    cache::Field{&PeriodStats::pages_written, "pages_written", "tenant_pages_written_total",
                 "Pages written for the first time since they were cached."},
    cache::Field{&PeriodStats::skipped_promotions, "skipped_promotions",
                 "tenant_skipped_promotions_total",
                 "Pages not cached, for lack of room or memory."},
    cache::Field{&PeriodStats::origin_bytes_per_second, "origin_bytes_per_second"},
    cache::Field{&PeriodStats::hit_ratio, "hit_ratio"},
    cache::Field{&PeriodStats::writes_per_written_page, "writes_per_written_page"},
    cache::Field{&PeriodStats::misses, "misses"},
    cache::Field{&PeriodStats::resident, "resident"},
    cache::Field{&PeriodStats::evicted, "evicted"},
    cache::Field{&PeriodStats::erased, "erased"},
    cache::Field{&PeriodStats::hit_latency, "hit_latency"},
    cache::Field{&PeriodStats::miss_latency, "miss_latency"},
};

using policy::CurvePoint;

struct TenantSnapshot {
  std::string name;
  std::uint32_t shares = 0;
  std::optional<double> target_hit_ratio;
  std::optional<std::uint32_t> max_iops;
  bool active = false;
  std::uint64_t file_level_bytes = 0;
  std::uint64_t block_level_bytes = 0;
  std::uint64_t share_bytes = 0;
  std::uint64_t entitled_bytes = 0;
  policy::TargetState target = policy::TargetState::kNone;
  std::optional<std::uint64_t> needed_bytes;
  PeriodStats epoch;
  PeriodStats window;
  PeriodStats total;
  double curve_samples = 0;
  std::vector<CurvePoint> curve;           // by size, from 0; empty without samples
  std::vector<cache::EpochPoint> history;  // up to the latest epoch
  std::optional<policy::EpochPattern> read_in_epochs;

  std::uint64_t used_bytes() const { return file_level_bytes + block_level_bytes; }
  // Under the eviction policy in force. Interpolates between the curve's points. 0 without a curve.
  double estimated_hit_ratio(std::uint64_t size) const;
};

// Of the whole cache.
struct Snapshot {
  std::vector<std::string> mountpoints;  // by HotFile::origin
  // The policy that the curves are of. The default is right for a daemon of an earlier release.
  std::string eviction = "lru";
  std::uint64_t capacity_bytes = 0;
  std::uint64_t room_bytes = 0;
  std::uint64_t used_bytes = 0;
  std::uint64_t pinned_bytes = 0;
  std::uint64_t pinnable_bytes = 0;
  std::uint64_t staging_memory_bytes = 0;
  std::uint64_t waited_changes = 0;  // to names and attributes, which waited for the origin
  double waited_change_seconds = 0;
  double epoch_seconds = 0;
  std::uint64_t epochs = 0;
  PeriodStats epoch;
  PeriodStats window;
  PeriodStats total;
  std::vector<TenantSnapshot> tenants;
  std::vector<cache::AppReport> apps;
  std::vector<cache::HotFile> files;
};

// With 256 tenants the curves and the history are most of a snapshot, so a live view goes without.
enum class Detail : std::uint8_t {
  kCounts,
  kRoughCurves,  // everything, with curves that may be a little old, so that polling costs less
  kEverything,
};

// Leaves out what neither argument knows: `mountpoints` and `staging_memory_bytes`.
Snapshot snapshot_of(cache::Monitoring monitoring, const cache::Status& status, Detail detail);

// "none", "met", "growing" or "cannot_be_met"
std::string_view name_of(policy::TargetState state);
// "95% met", and "-" without a target.
std::string target_text(const TenantSnapshot& tenant);

}  // namespace nearfs::tools
