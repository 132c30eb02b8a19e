// Runs one row: brings each contestant to the row's start, and times it, in turns.
#pragma once

#include <string>
#include <vector>

#include "rows.h"
#include "tests/support/mirror/protocol.h"

namespace nearfs::bench {

inline constexpr test::LinkSpeed kLink{std::chrono::milliseconds(2), 200'000'000};

// One value for each round. Those of the daemon are missing where there is none.
struct Series {
  std::string contestant;
  std::vector<double> milliseconds;
  std::vector<double> cpu_milliseconds;
  std::vector<double> peak_bytes;
  std::vector<double> origin_calls;
  std::vector<double> origin_bytes;  // read and written
  bool pages_stayed = false;         // though they should have been dropped
};

struct Result {
  Row row;
  double link_milliseconds = 0;  // for the large file
  std::vector<Series> series;
};

Result race(const Row& row, const std::vector<std::string>& names, const Data& data, int rounds);

}  // namespace nearfs::bench
