#include "tools/page/charts.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

std::string chart_bar(std::span<const LegendEntry> legend, const ChartBar& bar) {
  constexpr double kHeight = 22;
  const std::uint64_t total = std::reduce(bar.bytes.begin(), bar.bytes.end());
  const Scale percent{.high = static_cast<double>(total), .end = 100};
  SvgPlot plot("%");
  double start = 0;
  for (std::size_t i = 0; i < legend.size(); ++i) {
    const std::uint64_t bytes = bar.bytes.at(i);
    if (bytes == 0) continue;
    const double width = percent.position(static_cast<double>(bytes));
    const std::string share = percent_text(bytes, total);
    plot.box({start, 0}, width, kHeight, legend[i].colour,
             fmt::format("{}: {} ({})", legend[i].label, size_text(bytes), share));
    if (width >= 8) plot.label({start + (width / 2), 15}, share, 12, "middle");
    start += width;
  }
  return fmt::format("<span>{}</span>{}<span>{}</span>", html_text(bar.label),
                     plot.element(fmt::format(R"(width="100%" height="{}")", kHeight), bar.label),
                     size_text(total));
}

}  // namespace

std::string html_text(std::string_view text) {
  std::string html;
  for (const char letter : text) {
    if (std::string_view("<>&\"'").contains(letter)) {
      html += fmt::format("&#{};", static_cast<int>(letter));
    } else {
      html += letter;
    }
  }
  return html;
}

double Scale::position(double value) const {
  if (high <= low) return start;
  const double part =
      is_logarithmic ? std::log(value / low) / std::log(high / low) : (value - low) / (high - low);
  return std::lerp(start, end, std::clamp(part, 0.0, 1.0));
}

void SvgPlot::grid_line(Point from, Point to) {
  marks_ += fmt::format(R"(<path stroke="#8884" d="M{:.1f} {:.1f}L{:.1f} {:.1f}"/>)", from.x,
                        from.y, to.x, to.y);
}

void SvgPlot::line(std::span<const std::optional<Point>> points, std::string_view colour,
                   bool is_dashed) {
  std::string path;
  bool is_drawing = false;
  for (const std::optional<Point>& point : points) {
    // "h0" makes a dot of a point that stands alone.
    if (point) {
      path += fmt::format("{}{:.1f} {:.1f}{}", is_drawing ? 'L' : 'M', point->x, point->y,
                          is_drawing ? "" : "h0");
    }
    is_drawing = point.has_value();
  }
  marks_ += fmt::format(
      R"(<path fill="none" stroke="{}" {} stroke-linecap="round" stroke-linejoin="round" d="{}"/>)",
      colour, is_dashed ? R"(stroke-width="1.5" stroke-dasharray="4 4")" : R"(stroke-width="2")",
      path);
}

void SvgPlot::box(Point corner, double width, double height, std::string_view colour,
                  std::string_view tooltip) {
  marks_ += fmt::format(
      R"(<rect x="{1:.2f}{0}" y="{2}" width="{3:.2f}{0}" height="{4}" fill="{5}">{6}</rect>)",
      x_unit_, corner.x, corner.y, width, height, colour,
      tooltip.empty() ? "" : "<title>" + html_text(tooltip) + "</title>");
}

void SvgPlot::label(Point at, std::string_view text, int font_size, std::string_view anchor) {
  marks_ += fmt::format(R"(<text x="{:.2f}{}" y="{}" font-size="{}" text-anchor="{}">{}</text>)",
                        at.x, x_unit_, at.y, font_size, anchor, html_text(text));
}

std::string SvgPlot::element(std::string_view attributes, std::string_view description) const {
  return fmt::format(R"(<svg {} role="img" aria-label="{}">{}</svg>)", attributes,
                     html_text(description), marks_);
}

std::string chart_legend(std::span<const LegendEntry> legend) {
  std::string html = R"(<p class="legend">)";
  for (const auto& [label, colour] : legend) {
    html +=
        fmt::format(R"(<span><i style="background:{}"></i>{}</span> )", colour, html_text(label));
  }
  return html + "</p>\n";
}

std::string line_chart(std::string_view title, const Axis& across, const Axis& up,
                       std::span<const ChartLine> lines) {
  const Scale x{.high = across.end, .start = 58, .end = 314};
  const Scale y{.high = up.end, .start = 176, .end = 10};
  SvgPlot plot;
  for (const double part : {0.0, 0.25, 0.5, 0.75, 1.0}) {
    const Point tick{std::lerp(x.start, x.end, part), std::lerp(y.start, y.end, part)};
    plot.grid_line({x.start, tick.y}, {x.end, tick.y});
    plot.grid_line({tick.x, y.start}, {tick.x, y.end});
    plot.label({x.start - 6, tick.y + 4}, up.label(part * up.end), 10, "end");
    plot.label({tick.x, y.start + 17}, across.label(part * across.end), 10, "middle");
  }
  for (const ChartLine& line : lines) {
    std::vector<std::optional<Point>> points;
    for (const auto& [at, value] : line.points) {
      points.emplace_back();
      if (value) points.back() = Point{x.position(at), y.position(*value)};
    }
    plot.line(points, line.colour, line.is_dashed);
  }
  return fmt::format("<figure><figcaption>{}</figcaption>{}</figure>\n", html_text(title),
                     plot.element(R"(viewBox="0 0 340 200" fill="currentColor")", title));
}

std::string bar_chart(std::span<const LegendEntry> legend, std::span<const ChartBar> bars) {
  std::string html = R"(<div class="bars">)";
  for (const ChartBar& bar : bars) html += chart_bar(legend, bar) + "\n";
  return html + "</div>\n";
}

}  // namespace nearfs::tools
