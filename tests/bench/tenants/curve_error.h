// Holds the sampled miss-ratio curves against the real eviction policies.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "config/config.h"

namespace nearfs::simulation {

struct Trace {
  std::string_view name;
  std::vector<std::uint64_t> pages;
  std::uint64_t cache_pages = 0;
  bool has_mixed_sizes = false;  // an item then takes 1 to 64 pages
};

std::vector<Trace> made_up_traces(std::uint64_t cache_pages);

// Absolute differences in miss ratio from a replay of the whole trace, over sixteen even steps to
// four times the cache.
struct CurveError {
  double mean = 0;
  double most = 0;
};
struct CurveErrors {
  CurveError planned;   // of LRU's curve, by which shares are planned
  CurveError reported;  // of the forecast, counting the reads that its record goes back to
};
CurveErrors curve_errors(const Trace& trace, config::Eviction eviction);

// Every one of `pages` once in each epoch, in a new order.
std::vector<std::uint64_t> shuffled_epochs(std::uint64_t pages, int epochs);

}  // namespace nearfs::simulation
