// Holds the sampled miss-ratio curve against the real eviction policies.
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

// The mean absolute difference in miss ratio, over eight even steps to four times the cache.
double curve_error(const Trace& trace, config::Eviction eviction);

}  // namespace nearfs::simulation
