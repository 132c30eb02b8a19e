// Shows the results, and judges them against their targets.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "race.h"

namespace nearfs::bench {

// Nothing if the row has no target, or if what it is measured against did not run.
std::optional<double> target_milliseconds(const Result& result);
// Returns false if a target was missed, or if the row did not start as it should.
bool print_result(const Result& result);
// An SVG file.
std::string plot_of(const std::vector<Result>& results);

}  // namespace nearfs::bench
