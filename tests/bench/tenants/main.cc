// The figures of docs/tenants.md. They do not depend on the hardware.
#include <cstdio>
#include <iostream>
#include <string>

#include "curve_error.h"
#include "score.h"

namespace nearfs::simulation {
namespace {

void print_tally(const char* name, const Tally& tally) {
  const auto percent = [&](std::uint64_t met) {
    return 100 * static_cast<double>(met) / static_cast<double>(tally.epochs);
  };
  std::printf("%-8s %6lu epochs: controllers %.1f%%, fixed shares %.1f%%, shared LRU %.1f%%\n",
              name, tally.epochs, percent(tally.controllers), percent(tally.fixed_shares),
              percent(tally.shared_lru));
}

void print_targets(std::uint64_t first_seed, std::uint64_t last_seed, std::uint64_t reads,
                   PlannedBy planned_by) {
  Score score;
  for (std::uint64_t seed = first_seed; seed <= last_seed; ++seed) {
    play(with_random_tenants({.reads_per_epoch = reads}, seed), score, planned_by);
  }
  print_tally("possible", score.possible);
  print_tally("fitting", score.fitting);
  print_tally("all", score.all);
  std::printf("size back after 1, 2, 3, more epochs: %lu, %lu, %lu, %lu\n", score.returns[0],
              score.returns[1], score.returns[2], score.returns[3]);
}

void print_curve_error(const Trace& trace) {
  std::printf("%-16s", std::string(trace.name).c_str());
  for (const auto& [name, eviction] : {std::pair("adaptive", config::Eviction::kAdaptive),
                                       std::pair("lru", config::Eviction::kLru)}) {
    const auto [planned, reported] = curve_errors(trace, eviction);
    std::printf("  %s: reported %.3f (most %.3f), planned %.3f (%.3f)", name, reported.mean,
                reported.most, planned.mean, planned.most);
  }
  std::printf("\n");
}

int run(const std::vector<std::string>& words) {
  if (words.size() == 4 && (words[0] == "targets" || words[0] == "targets-by-forecast")) {
    print_targets(std::stoul(words[1]), std::stoul(words[2]), std::stoul(words[3]),
                  words[0] == "targets" ? PlannedBy::kLruCurve : PlannedBy::kForecast);
  } else if (words.size() == 2 && words[0] == "curves") {
    for (const Trace& trace : made_up_traces(std::stoul(words[1]))) print_curve_error(trace);
  } else if (words.size() == 2 && words[0] == "trace") {
    Trace trace{.name = "trace", .cache_pages = std::stoul(words[1])};
    for (std::uint64_t page = 0; std::cin >> page;) trace.pages.push_back(page);
    print_curve_error(trace);
  } else {
    std::cerr
        << "usage: nearfs_bench_tenants targets FIRST_SEED LAST_SEED READS_PER_EPOCH\n"
           "       nearfs_bench_tenants targets-by-forecast FIRST_SEED LAST_SEED READS_PER_EPOCH\n"
           "       nearfs_bench_tenants curves CACHE_PAGES\n"
           "       nearfs_bench_tenants trace CACHE_PAGES < PAGE_NUMBERS\n";
    return 2;
  }
  return 0;
}

}  // namespace
}  // namespace nearfs::simulation

int main(int argc, char** argv) try {
  return nearfs::simulation::run({argv + 1, argv + argc});
} catch (const std::exception& error) {
  std::cerr << "nearfs_bench_tenants: " << error.what() << '\n';
  return 1;
}
