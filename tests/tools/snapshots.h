// Snapshots for the tests of what is made of them.
#pragma once

#include "tools/monitoring/snapshot.h"

namespace nearfs::tools {

// Markup, quotes, a terminal's escape, a newline, wide characters and a byte that is not UTF-8.
inline constexpr const char* kAwkwardName = "<b a=\"'&>\x1b[2J\n\\日本\xff";

// A full cache of 1 GiB with one tenant, for which nothing could be better.
inline Snapshot healthy_snapshot() {
  using config::kGiB;
  PeriodStats total{.seconds = 60,
                    .used_bytes = kGiB,
                    .file_hit_bytes = 9 * kGiB,
                    .miss_bytes = kGiB,
                    .hit_ratio = 0.9,
                    .misses = {.first_touch = kGiB},
                    .hit_latency = {.count = 5, .sum_seconds = 1, .p99_seconds = 0.25}};
  total.resident[policy::Usage::kHit] = kGiB;
  return {.mountpoints = {"/data"},
          .eviction = "adaptive",
          .capacity_bytes = kGiB,
          .room_bytes = kGiB,
          .used_bytes = kGiB,
          .pinnable_bytes = kGiB,
          .staging_memory_bytes = kGiB / 4,
          .epoch_seconds = 10,
          .total = total,
          .tenants = {{.name = "default",
                       .shares = 1000,
                       .active = true,
                       .file_level_bytes = kGiB,
                       .entitled_bytes = kGiB,
                       .window = total,
                       .total = total,
                       .curve_samples = 1000,
                       .curve = {{0, 1}, {kGiB, 0.1}, {4 * kGiB, 0.1}},
                       .history = {{kGiB, kGiB, 0.9}}}}};
}

// With `count` of each kind of thing, all with awkward names.
inline Snapshot crowded_snapshot(std::size_t count) {
  Snapshot snapshot = healthy_snapshot();
  snapshot.mountpoints = {kAwkwardName};
  const TenantSnapshot model = std::exchange(snapshot.tenants, {}).front();
  for (std::size_t i = 0; i < count; ++i) {
    const std::string name = kAwkwardName + std::to_string(i);
    snapshot.tenants.push_back(model);
    snapshot.tenants.back().name = name;
    snapshot.tenants.back().target_hit_ratio = 0.9;
    snapshot.tenants.back().target = policy::TargetState::kMet;
    snapshot.apps.push_back({.name = name, .admitted_bytes = config::kGiB});
    snapshot.files.push_back({.path = name, .tenant = name});
  }
  return snapshot;
}

}  // namespace nearfs::tools
