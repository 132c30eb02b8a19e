// Charts as inline SVG, styled by the sheet in report_page.cc. Text that is given here is plain,
// and is escaped here. Every function is thread-safe.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace nearfs::tools {

// For an element or a quoted attribute. `text` is UTF-8.
std::string html_text(std::string_view text);

struct Swatch {
  std::string_view label;
  std::string_view colour;
};

std::string chart_legend(std::span<const Swatch> swatches);

struct Axis {
  double end = 1;  // it starts at 0
  std::function<std::string(double)> label;
};

struct ChartLine {
  std::string_view colour;
  bool is_dashed = false;
  // (x, y); the line has a gap where there is no y.
  std::vector<std::pair<double, std::optional<double>>> points;
};

std::string line_chart(std::string_view title, const Axis& across, const Axis& up,
                       std::span<const ChartLine> lines);

struct ChartBar {
  std::string label;
  std::vector<std::uint64_t> bytes;  // one for each swatch
};

// Each bar is split in proportion, and has its total beside it.
std::string bar_chart(std::span<const Swatch> swatches, std::span<const ChartBar> bars);

}  // namespace nearfs::tools
