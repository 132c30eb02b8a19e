#include "comparison.h"

#include <algorithm>
#include <chrono>
#include <iomanip>
#include <iostream>

#include "tests/support/sandbox.h"

namespace nearfs::bench {
namespace {

double milliseconds_for(const Contender& contender) {
  test::report_progress();
  contender.prepare();
  return milliseconds_of(contender.run);
}

}  // namespace

double milliseconds_of(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start)
      .count();
}

double median_of(std::vector<double> values) {
  std::ranges::sort(values);
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

bool compare(const std::vector<Contender>& contenders, int rounds) {
  // A first, untimed run warms whatever lies below the page cache, such as a hypervisor's.
  for (const Contender& contender : contenders) milliseconds_for(contender);
  std::vector<std::vector<double>> times(contenders.size());
  for (std::size_t round = 0; round < static_cast<std::size_t>(rounds); ++round) {
    for (std::size_t turn = 0; turn < contenders.size(); ++turn) {
      const std::size_t who = (round + turn) % contenders.size();
      times[who].push_back(milliseconds_for(contenders[who]));
    }
  }

  bool all_met = true;
  for (std::size_t who = 0; who < contenders.size(); ++who) {
    std::ranges::sort(times[who]);
    const double ratio = median_of(times[who]) / median_of(times.front());
    std::cout << "  " << std::left << std::setw(18) << contenders[who].name << std::fixed
              << std::setprecision(1) << "median " << median_of(times[who]) << " ms ("
              << times[who].front() << " to " << times[who].back() << "), ratio "
              << std::setprecision(2) << ratio;
    if (const std::optional<double> target = contenders[who].target) {
      std::cout << ", target " << *target << (ratio <= *target ? ": met" : ": MISSED");
      all_met = all_met && ratio <= *target;
    }
    if (const std::optional<double> most = contenders[who].most_milliseconds) {
      const bool met = median_of(times[who]) <= *most;
      std::cout << ", target " << std::setprecision(0) << *most
                << (met ? " ms: met" : " ms: MISSED");
      all_met = all_met && met;
    }
    std::cout << '\n';
  }
  return all_met;
}

bool print_ratio(const std::string& what, double ratio, std::optional<double> target) {
  std::cout << "    " << std::left << std::setw(44) << what << std::fixed << std::setprecision(2)
            << ratio;
  if (target) std::cout << ", target " << *target << (ratio <= *target ? ": met" : ": MISSED");
  std::cout << '\n';
  return !target || ratio <= *target;
}

}  // namespace nearfs::bench
