// Bars of the median times on a log scale. The background is clear, and every colour is a middle
// tone, so that one file serves light and dark pages.

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <sstream>

#include "../comparison.h"
#include "contestant.h"
#include "report.h"

namespace nearfs::bench {
namespace {

constexpr double kPlotWidth = 760;
constexpr double kAxisLeft = 140;
constexpr double kAxisRight = 700;
constexpr double kPlotTop = 48;
constexpr double kBarPitch = 11;
constexpr double kRowGap = 10;
constexpr std::array kColours{"#2f81f7", "#d9772b", "#a371f7", "#8b949e"};  // as kContestants
constexpr const char* kInk = "#78818b";
constexpr const char* kTargetColour = "#e5484d";

std::string duration_text(double milliseconds) {
  const double value = milliseconds < 1000 ? milliseconds : milliseconds / 1000;
  std::ostringstream text;
  text << std::setprecision(value < 10 ? 2 : 3) << value << (milliseconds < 1000 ? " ms" : " s");
  return text.str();
}

class Plot {
 public:
  explicit Plot(const std::vector<Result>& results) {
    std::vector<double> times;
    for (const Result& result : results) {
      for (const Series& series : result.series) times.push_back(median_of(series.milliseconds));
      if (const auto target = target_milliseconds(result)) times.push_back(*target);
      height_ += (kBarPitch * static_cast<double>(result.series.size())) + kRowGap;
    }
    first_decade_ = static_cast<int>(std::floor(std::log10(std::ranges::min(times))));
    last_decade_ = static_cast<int>(std::floor(std::log10(std::ranges::max(times)))) + 1;
    svg_ << std::fixed << std::setprecision(0) << "<svg xmlns='http://www.w3.org/2000/svg' width='"
         << kPlotWidth << "' viewBox='0 0 " << kPlotWidth << ' ' << height_
         << "' font-family='sans-serif' fill='" << kInk
         << "'>\n<title>Median times on a log scale; shorter is better</title>\n";
    draw_legend();
    draw_axis();
    double y = kPlotTop;
    for (const Result& result : results) y = draw_row(result, y) + kRowGap;
  }

  std::string text() const { return svg_.str() + "</svg>\n"; }

 private:
  double x_of(double milliseconds) const {
    return kAxisLeft + ((kAxisRight - kAxisLeft) * (std::log10(milliseconds) - first_decade_) /
                        (last_decade_ - first_decade_));
  }
  void box(double x, double y, double width, double height, const char* colour) {
    svg_ << "<rect x='" << x << "' y='" << y << "' width='" << width << "' height='" << height
         << "' fill='" << colour << "'/>\n";
  }
  void label(double x, double y, std::string_view words, int size = 12,
             const char* anchor = "start") {
    svg_ << "<text x='" << x << "' y='" << y << "' font-size='" << size << "' text-anchor='"
         << anchor << "'>" << words << "</text>\n";
  }

  void draw_legend() {
    double x = kAxisLeft;
    for (std::size_t i = 0; i < kContestants.size(); ++i, x += 80) {
      box(x, 6, 10, 10, kColours.at(i));
      label(x + 14, 15, kContestants.at(i));
    }
    box(x, 4, 2, 14, kTargetColour);
    label(x + 7, 15, "target for nearfs; shorter is better");
  }

  void draw_axis() {
    for (int decade = first_decade_; decade <= last_decade_; ++decade) {
      const double time = std::pow(10, decade);
      box(x_of(time), kPlotTop - 6, 1, height_ - kPlotTop, "#8884");
      label(x_of(time), kPlotTop - 11, duration_text(time), 12, "middle");
    }
  }

  // Returns where it ends.
  double draw_row(const Result& result, double top) {
    const std::optional<double> target = target_milliseconds(result);
    double y = top;
    for (const Series& series : result.series) {
      const double time = median_of(series.milliseconds);
      const auto who = std::ranges::find(kContestants, series.contestant) - kContestants.begin();
      box(kAxisLeft, y, x_of(time) - kAxisLeft, kBarPitch - 2,
          kColours.at(static_cast<std::size_t>(who)));
      const bool has_mark = target && series.contestant == "nearfs";
      if (has_mark) box(x_of(*target) - 1, y - 4, 2, kBarPitch + 4, kTargetColour);
      label(x_of(has_mark ? std::max(time, *target) : time) + 5, y + 8, duration_text(time), 10);
      y += kBarPitch;
    }
    label(kAxisLeft - 8, ((top + y) / 2) + 3, result.row.name, 12, "end");
    return y;
  }

  std::ostringstream svg_;
  double height_ = kPlotTop;
  int first_decade_ = 0;
  int last_decade_ = 0;
};

}  // namespace

std::string plot_of(const std::vector<Result>& results) { return Plot(results).text(); }

}  // namespace nearfs::bench
