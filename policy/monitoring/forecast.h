// What other sizes of cache would do for a tenant, under the eviction policy in force.
//
// Only LRU's curve follows from reuse distances. Any policy's can be had from miniature
// simulations: the sampled uses are replayed through the real policy once for each size.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "config/config.h"
#include "policy/monitoring/epoch_pattern.h"
#include "policy/monitoring/use_record.h"

namespace nearfs::policy {

struct CurvePoint {
  std::uint64_t size_bytes = 0;
  double miss_ratio = 1;
};

// Interpolates between points that are ordered by size. 1 without any.
double miss_ratio_at(std::span<const CurvePoint> curve, std::uint64_t size);

struct Forecast {
  // From 0 to the horizon, and never rising. Empty if nothing was read.
  std::vector<CurvePoint> curve;
  std::uint64_t samples = 0;  // the reads that were replayed
  std::optional<EpochPattern> epochs;
};

// Takes some tenths of a second for a full record, so hold no lock. The first `warm_up` uses only
// fill the caches.
Forecast forecast_from(std::span<const ScaledUse> uses, std::uint64_t horizon,
                       const config::CacheSettings& settings, std::size_t warm_up = 0);

}  // namespace nearfs::policy
