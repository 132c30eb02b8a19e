#include "curve_error.h"

#include <cmath>

#include "simulated_cache.h"

namespace nearfs::simulation {
namespace {

policy::Weight pages_of_item(const Trace& trace, std::uint64_t item) {
  return trace.has_mixed_sizes ? 1U << (item % 7) : 1;
}

// As `nearfs simulate` does it, but by weight.
double replayed_miss_ratio(const Trace& trace, config::Eviction eviction, std::uint64_t capacity) {
  const auto cached = policy::make_eviction_policy({.eviction = eviction});
  double read = 0;
  double missed = 0;
  for (const std::uint64_t item : trace.pages) {
    const policy::ItemKey key{item};
    const policy::Weight weight = pages_of_item(trace, item);
    read += weight;
    if (cached->contains(key)) {
      cached->touch(key, {});
      continue;
    }
    missed += weight;
    while (cached->resident_usage().total() + weight > capacity && cached->evict(0, {})) continue;
    cached->admit(key, weight, 0, {});
  }
  return missed / read;
}

}  // namespace

std::vector<Trace> made_up_traces(std::uint64_t cache_pages) {
  const auto make = [&](std::string_view name, std::vector<Phase> phases, bool mixed = false) {
    Trace trace{.name = name, .cache_pages = cache_pages, .has_mixed_sizes = mixed};
    Reader reader(7);
    for (const Phase& phase : phases) {
      for (std::size_t i = 0; i < 20 * cache_pages / phases.size(); ++i) {
        trace.pages.push_back(reader.next_page(phase));
      }
    }
    return trace;
  };
  using enum Shape;
  return {
      make("uniform", {{.pages = 3 * cache_pages}}),
      make("skewed", {{.shape = kSkewed, .pages = 8 * cache_pages}}),
      make("hot, cold, scan", {{.shape = kHotCold, .pages = 3 * cache_pages, .scan_part = 0.3}}),
      make("loop", {{.shape = kLoop, .pages = 7 * cache_pages / 4}}),
      make("phases", {{.pages = cache_pages / 3},
                      {.shape = kSkewed, .first_page = 9 * cache_pages, .pages = 2 * cache_pages},
                      {.pages = cache_pages}}),
      make("mixed sizes", {{.shape = kSkewed, .pages = cache_pages / 2}}, true),
  };
}

double curve_error(const Trace& trace, config::Eviction eviction) {
  policy::UseSampler sampler(trace.cache_pages * kPageBytes);
  for (const std::uint64_t item : trace.pages) {
    const std::uint64_t bytes = pages_of_item(trace, item) * kPageBytes;
    sampler.count_read(bytes);
    sampler.note({.key = policy::ItemKey{item}, .bytes = bytes});
  }
  const policy::MissRatioCurve curve = sampler.close_epoch().curve;
  double error = 0;
  for (std::uint64_t step = 1; step <= 8; ++step) {
    const std::uint64_t pages = trace.cache_pages * step / 2;
    error += std::abs(curve.miss_ratio(pages * kPageBytes) -
                      replayed_miss_ratio(trace, eviction, pages));
  }
  return error / 8;
}

}  // namespace nearfs::simulation
