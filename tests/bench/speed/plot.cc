// Bars of the median times on a log scale. The background is clear, and every colour is a middle
// tone, so that one file serves light and dark pages.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "../comparison.h"
#include "contestant.h"
#include "report.h"
#include "tools/page/charts.h"

namespace nearfs::bench {
namespace {

constexpr double kAxisLeft = 140;
constexpr double kAxisRight = 700;
constexpr double kPlotTop = 48;
constexpr double kBarPitch = 11;
constexpr double kRowGap = 10;
constexpr std::array kColours{"#2f81f7", "#d9772b", "#a371f7", "#8b949e"};  // as kContestants
constexpr const char* kTargetColour = "#e5484d";

std::string duration_text(double milliseconds) {
  const double value = milliseconds < 1000 ? milliseconds : milliseconds / 1000;
  return fmt::format("{:.{}g} {}", value, value < 10 ? 2 : 3, milliseconds < 1000 ? "ms" : "s");
}

void draw_legend(tools::SvgPlot& plot) {
  double x = kAxisLeft;
  for (std::size_t i = 0; i < kContestants.size(); ++i, x += 80) {
    plot.box({x, 6}, 10, 10, kColours.at(i));
    plot.label({x + 14, 15}, kContestants.at(i), 12);
  }
  plot.box({x, 4}, 2, 14, kTargetColour);
  plot.label({x + 7, 15}, "target for nearfs; shorter is better", 12);
}

// Returns the y at which it ends.
double draw_row(tools::SvgPlot& plot, const tools::Scale& x, const Result& result, double top) {
  const std::optional<double> target = target_milliseconds(result);
  double y = top;
  for (const Series& series : result.series) {
    const double time = median_of(series.milliseconds);
    const auto who = std::ranges::find(kContestants, series.contestant) - kContestants.begin();
    plot.box({kAxisLeft, y}, x.position(time) - kAxisLeft, kBarPitch - 2,
             kColours.at(static_cast<std::size_t>(who)));
    const bool has_mark = target && series.contestant == "nearfs";
    if (has_mark) plot.box({x.position(*target) - 1, y - 4}, 2, kBarPitch + 4, kTargetColour);
    plot.label({x.position(has_mark ? std::max(time, *target) : time) + 5, y + 8},
               duration_text(time), 10);
    y += kBarPitch;
  }
  plot.label({kAxisLeft - 8, ((top + y) / 2) + 3}, result.row.name, 12, "end");
  return y;
}

}  // namespace

std::string plot_of(const std::vector<Result>& results) {
  std::vector<double> times;
  double height = kPlotTop;
  for (const Result& result : results) {
    for (const Series& series : result.series) times.push_back(median_of(series.milliseconds));
    if (const auto target = target_milliseconds(result)) times.push_back(*target);
    height += (kBarPitch * static_cast<double>(result.series.size())) + kRowGap;
  }
  const int first_decade = static_cast<int>(std::floor(std::log10(std::ranges::min(times))));
  const int last_decade = static_cast<int>(std::floor(std::log10(std::ranges::max(times)))) + 1;
  const tools::Scale x{.low = std::pow(10, first_decade),
                       .high = std::pow(10, last_decade),
                       .start = kAxisLeft,
                       .end = kAxisRight,
                       .is_logarithmic = true};
  tools::SvgPlot plot;
  draw_legend(plot);
  for (int decade = first_decade; decade <= last_decade; ++decade) {
    const double time = std::pow(10, decade);
    plot.grid_line({x.position(time), kPlotTop - 6}, {x.position(time), height - 6});
    plot.label({x.position(time), kPlotTop - 11}, duration_text(time), 12, "middle");
  }
  double y = kPlotTop;
  for (const Result& result : results) y = draw_row(plot, x, result, y) + kRowGap;
  const std::string attributes =
      fmt::format(R"(xmlns="http://www.w3.org/2000/svg" width="760" viewBox="0 0 760 {}" )"
                  R"(font-family="sans-serif" fill="#78818b")",
                  height);
  return plot.element(attributes, "Median times on a log scale; shorter is better") + "\n";
}

}  // namespace nearfs::bench
