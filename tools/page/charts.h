// Draws charts as SVG, for the report's page and for the benchmark. Text that is given here is
// plain UTF-8, and is escaped here. All but SvgPlot is thread-safe.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace nearfs::tools {

// Escapes `text` for an element or a quoted attribute, in HTML or SVG.
std::string html_text(std::string_view text);

// Maps the values from `low` to `high` onto the picture's coordinates from `start` to `end`.
struct Scale {
  double low = 0;
  double high = 1;
  double start = 0;
  double end = 1;
  bool is_logarithmic = false;

  // A value outside the range lands on the nearer end.
  double position(double value) const;
};

// In the picture's coordinates, where y grows downwards.
struct Point {
  double x = 0;
  double y = 0;
};

class SvgPlot {
 public:
  // With an `x_unit` of "%", boxes and labels stretch with the picture's width.
  explicit SvgPlot(std::string_view x_unit = "") : x_unit_(x_unit) {}

  void grid_line(Point from, Point to);
  // The line has a gap at each empty point.
  void line(std::span<const std::optional<Point>> points, std::string_view colour, bool is_dashed);
  void box(Point corner, double width, double height, std::string_view colour,
           std::string_view tooltip = "");
  // `anchor` is "start", "middle" or "end".
  void label(Point at, std::string_view text, int font_size, std::string_view anchor = "start");

  // The <svg> element. `attributes` is markup, and `description` is for screen readers.
  std::string element(std::string_view attributes, std::string_view description) const;

 private:
  std::string x_unit_;
  std::string marks_;
};

// What follows makes HTML with inline SVG, laid out by the style sheet in report_page.cc.

struct LegendEntry {
  std::string_view label;
  std::string_view colour;
};

std::string chart_legend(std::span<const LegendEntry> legend);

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
  std::vector<std::uint64_t> bytes;  // one for each entry of the legend
};

// Each bar is split in proportion, and has its total beside it.
std::string bar_chart(std::span<const LegendEntry> legend, std::span<const ChartBar> bars);

}  // namespace nearfs::tools
