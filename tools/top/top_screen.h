// Makes one frame of `nearfs top` from two snapshots. Pure functions.
#pragma once

#include <string>
#include <vector>

#include "tools/monitoring/snapshot.h"
#include "tools/top/table.h"

namespace nearfs::tools {

struct Interval {
  Snapshot before;
  Snapshot now;
  double seconds = 0;  // between them
};

// Each has the busiest first.
Table tenant_table(const Interval& interval);
Table app_table(const Interval& interval);
Table file_table(const Interval& interval);

struct ScreenSize {
  std::size_t width = 80;
  std::size_t height = 24;
};

struct ScreenLine {
  std::string text;
  bool is_heading = false;
};

// No more lines, and none wider, than `size` has room for.
std::vector<ScreenLine> top_screen(const Interval& interval, ScreenSize size);

}  // namespace nearfs::tools
