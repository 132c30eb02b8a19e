// Lays out one frame of `nearfs top`. A pure function.
#pragma once

#include <string>
#include <vector>

#include "tools/top/top_tables.h"

namespace nearfs::tools {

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
