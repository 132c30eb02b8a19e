#include "curve_error.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "policy/monitoring/forecast.h"
#include "simulated_cache.h"

namespace nearfs::simulation {
namespace {

policy::Weight pages_of_item(const Trace& trace, std::uint64_t item) {
  return trace.has_mixed_sizes ? 1U << (item % 7) : 1;
}

struct ReplayedMisses {
  double of_all = 0;
  double of_latest = 0;
};

// As `nearfs simulate` does it, but by weight.
ReplayedMisses replayed_miss_ratios(const Trace& trace, config::Eviction eviction,
                                    std::uint64_t capacity, double latest_pages) {
  const auto cached = policy::make_eviction_policy({.eviction = eviction});
  double all_pages = 0;
  for (const std::uint64_t item : trace.pages) all_pages += pages_of_item(trace, item);
  double read = 0;
  ReplayedMisses missed;
  for (const std::uint64_t item : trace.pages) {
    const policy::ItemKey key{item};
    const policy::Weight weight = pages_of_item(trace, item);
    read += weight;
    if (cached->contains(key)) {
      cached->touch(key, {});
      continue;
    }
    missed.of_all += weight / all_pages;
    if (read > all_pages - latest_pages) missed.of_latest += weight / latest_pages;
    const auto is_full = [&] { return cached->resident_usage().total() + weight > capacity; };
    if (is_full() && !cached->offer(key, weight, 0, {})) continue;
    while (is_full() && cached->evict(0, {})) continue;
    cached->admit(key, weight, 0, {});
  }
  return missed;
}

// The chance of the page of rank n is in proportion to 1 / n^0.9.
std::vector<std::uint64_t> zipf_reads(std::uint64_t pages, std::size_t reads) {
  std::vector<double> chances(pages);
  for (std::size_t rank = 0; rank < pages; ++rank) chances[rank] = std::pow(rank + 1, -0.9);
  std::discrete_distribution<std::uint64_t> pick(chances.begin(), chances.end());
  std::mt19937_64 random(pages);
  std::vector<std::uint64_t> trace(reads);
  std::ranges::generate(trace, [&] { return pick(random); });
  return trace;
}

}  // namespace

std::vector<std::uint64_t> shuffled_epochs(std::uint64_t pages, int epochs) {
  std::vector<std::uint64_t> order(pages);
  std::iota(order.begin(), order.end(), 0);
  std::mt19937_64 random(pages);
  std::vector<std::uint64_t> trace;
  for (int epoch = 0; epoch < epochs; ++epoch) {
    std::ranges::shuffle(order, random);
    trace.insert(trace.end(), order.begin(), order.end());
  }
  return trace;
}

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
      make("loop", {{.shape = kLoop, .pages = 15 * cache_pages / 8}}),
      make("phases", {{.pages = cache_pages / 3},
                      {.shape = kSkewed, .first_page = 9 * cache_pages, .pages = 2 * cache_pages},
                      {.pages = cache_pages}}),
      make("mixed sizes", {{.shape = kSkewed, .pages = cache_pages / 2}}, true),
      {"epochs", shuffled_epochs(2 * cache_pages, 10), cache_pages},
      {"Zipf", zipf_reads(10 * cache_pages, 20 * cache_pages), cache_pages},
  };
}

CurveErrors curve_errors(const Trace& trace, config::Eviction eviction) {
  policy::UseSampler sampler(trace.cache_pages * kPageBytes);
  for (const std::uint64_t item : trace.pages) {
    const std::uint64_t bytes = pages_of_item(trace, item) * kPageBytes;
    sampler.count_read(bytes);
    sampler.note({.key = policy::ItemKey{item}, .bytes = bytes});
  }
  const policy::MissRatioCurve curve = sampler.close_epoch().curve;
  const std::vector<policy::ScaledUse> uses = sampler.record().uses();
  const policy::Forecast forecast =
      policy::forecast_from(uses, curve.horizon(), {.eviction = eviction});
  double recorded_pages = 0;
  for (const policy::ScaledUse& use : uses) recorded_pages += use.read_bytes / kPageBytes;

  constexpr std::uint64_t kSteps = 16;
  const auto add = [](CurveError& error, double difference) {
    error.mean += std::abs(difference) / kSteps;
    error.most = std::max(error.most, std::abs(difference));
  };
  CurveErrors errors;
  for (std::uint64_t step = 1; step <= kSteps; ++step) {
    const std::uint64_t capacity = trace.cache_pages * step / 4;
    const ReplayedMisses real = replayed_miss_ratios(trace, eviction, capacity, recorded_pages);
    add(errors.planned, curve.miss_ratio(capacity * kPageBytes) - real.of_all);
    add(errors.reported,
        policy::miss_ratio_at(forecast.curve, capacity * kPageBytes) - real.of_latest);
  }
  return errors;
}

}  // namespace nearfs::simulation
