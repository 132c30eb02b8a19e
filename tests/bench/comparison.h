// Times several ways of doing one job, and reports each against the first.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace nearfs::bench {

struct Contender {
  std::string name;
  std::function<void()> prepare;  // before each run, and not timed
  std::function<void()> run;
  std::optional<double> target;  // the most that its time may be, as a multiple of the first's
  std::optional<double> most_milliseconds;
};

double milliseconds_of(const std::function<void()>& work);
double median_of(std::vector<double> values);

// Returns whether it is no more than the target, if there is one.
bool print_ratio(const std::string& what, double ratio, std::optional<double> target);

// Runs the contenders in turns, so that a drift in the machine's speed reaches all alike, and
// prints their medians and ratios. Returns whether every target was met.
bool compare(const std::vector<Contender>& contenders, int rounds);

}  // namespace nearfs::bench
