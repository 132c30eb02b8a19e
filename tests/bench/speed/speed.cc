// Runs the chosen rows with the chosen contestants.

#include <fcntl.h>

#include <algorithm>
#include <iostream>
#include <stdexcept>

#include "../choice.h"
#include "../workloads.h"
#include "contestant.h"
#include "report.h"

namespace nearfs::bench {
namespace {

dev_t device_of(const std::filesystem::path& path) {
  return test::OpenFile(path, O_PATH).stat().st_dev;
}

}  // namespace

bool speed_side_by_side(const Settings& settings) {
  const std::vector<Row> rows = all_rows();
  std::vector<std::string> names(rows.size());
  std::ranges::transform(rows, names.begin(), &Row::name);
  const auto contestants =
      choose_among({kContestants.begin(), kContestants.end()}, settings.contestants);

  const test::TempDir temporary;
  const Data data{.folder = (settings.data.empty() ? temporary.path() : settings.data) / "speed",
                  .large_size = settings.large_mib * test::kMiB};
  std::filesystem::create_directories(data.folder);
  if (device_of(data.folder) != device_of(temporary.path())) {
    throw std::invalid_argument("--data must be on the disk of $TMPDIR, where the caches are");
  }
  std::cout << "  " << settings.rounds << " rounds; a large file of " << settings.large_mib
            << " MiB; CPU and peak are the daemon's, calls and link the origin's\n"
            << std::flush;

  bool all_met = true;
  std::vector<Result> results;
  for (const std::string& name : choose_among(names, settings.rows)) {
    results.push_back(
        race(*std::ranges::find(rows, name, &Row::name), contestants, data, settings.rounds));
    all_met = print_result(results.back()) && all_met;
    // After each row, so that a run that is cut short leaves a plot.
    if (!settings.plot.empty()) test::write_file(settings.plot, plot_of(results));
  }
  return all_met;
}

}  // namespace nearfs::bench
