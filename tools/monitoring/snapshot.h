// What `top`, `report` and `metrics` work from, as plain values. Members are named as in the JSON.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/stats/monitoring.h"
#include "cache/stats/status.h"

namespace nearfs::tools {

struct Latencies {
  std::uint64_t count = 0;
  double sum_seconds = 0;
  std::optional<double> p50_seconds;
  std::optional<double> p90_seconds;
  std::optional<double> p99_seconds;
};

// A policy::Period, with what follows from it.
struct Figures {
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
  std::uint64_t read_bytes() const { return hit_bytes() + miss_bytes + excluded_bytes; }
};

struct CurvePoint {
  std::uint64_t size_bytes = 0;
  double miss_ratio = 1;
};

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
  Figures epoch;
  Figures window;
  Figures total;
  double curve_samples = 0;
  std::vector<CurvePoint> curve;           // by size, from 0; empty without samples
  std::vector<cache::EpochPoint> history;  // up to the latest epoch

  std::uint64_t used_bytes() const { return file_level_bytes + block_level_bytes; }
  // Between the curve's points. 0 without a curve.
  double estimated_hit_ratio(std::uint64_t size) const;
};

// Of the whole cache.
struct Snapshot {
  std::vector<std::string> mountpoints;  // by HotFile::origin
  std::uint64_t capacity_bytes = 0;
  std::uint64_t room_bytes = 0;
  std::uint64_t used_bytes = 0;
  std::uint64_t pinned_bytes = 0;
  std::uint64_t pinnable_bytes = 0;
  std::uint64_t staging_memory_bytes = 0;
  double epoch_seconds = 0;
  std::uint64_t epochs = 0;
  Figures epoch;
  Figures window;
  Figures total;
  std::vector<TenantSnapshot> tenants;
  std::vector<cache::AppReport> apps;
  std::vector<cache::HotFile> files;
};

// With 256 tenants the curves and the history are most of a snapshot, so a live view goes without.
enum class Detail : std::uint8_t { kCounts, kEverything };

// Leaves out what neither argument knows: `mountpoints` and `staging_memory_bytes`.
Snapshot snapshot_of(cache::Monitoring monitoring, const cache::Status& status, Detail detail);

// "none", "met", "growing" or "cannot_be_met"
std::string_view name_of(policy::TargetState state);
// "95% met", and "-" without a target.
std::string target_text(const TenantSnapshot& tenant);

}  // namespace nearfs::tools
