#include "tools/page/charts.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

// The plot's edges, in a picture of 340 by 200.
constexpr double kPlotLeft = 58;
constexpr double kPlotRight = 314;
constexpr double kPlotTop = 10;
constexpr double kPlotBottom = 176;

std::string chart_grid(const Axis& across, const Axis& up) {
  std::string svg;
  for (const double part : {0.0, 0.25, 0.5, 0.75, 1.0}) {
    const double x = kPlotLeft + (part * (kPlotRight - kPlotLeft));
    const double y = kPlotBottom - (part * (kPlotBottom - kPlotTop));
    svg += fmt::format(R"(<path class="grid" d="M{} {}H{}M{} {}V{}"/>)", kPlotLeft, y, kPlotRight,
                       x, kPlotTop, kPlotBottom);
    svg += fmt::format(R"(<text x="{}" y="{}" text-anchor="end">{}</text>)", kPlotLeft - 6, y + 4,
                       html_text(up.label(part * up.end)));
    svg += fmt::format(R"(<text x="{}" y="{}" text-anchor="middle">{}</text>)", x, kPlotBottom + 17,
                       html_text(across.label(part * across.end)));
  }
  return svg;
}

std::string chart_path(const ChartLine& line, const Axis& across, const Axis& up) {
  const auto part_of = [](double value, const Axis& axis) {
    return axis.end > 0 ? std::clamp(value / axis.end, 0.0, 1.0) : 0;
  };
  std::string path;
  bool is_drawing = false;
  for (const auto& [x, y] : line.points) {
    if (y) {
      // "h0" makes a dot of a point that stands alone.
      path += fmt::format("{}{:.1f} {:.1f}{}", is_drawing ? 'L' : 'M',
                          kPlotLeft + (part_of(x, across) * (kPlotRight - kPlotLeft)),
                          kPlotBottom - (part_of(*y, up) * (kPlotBottom - kPlotTop)),
                          is_drawing ? "" : "h0");
    }
    is_drawing = y.has_value();
  }
  return fmt::format(R"(<path class="line{}" stroke="{}" d="{}"/>)",
                     line.is_dashed ? " dashed" : "", line.colour, path);
}

std::string chart_bar(std::span<const Swatch> swatches, const ChartBar& bar) {
  const std::uint64_t total = std::reduce(bar.bytes.begin(), bar.bytes.end());
  std::string parts;
  double start = 0;
  for (std::size_t i = 0; i < swatches.size(); ++i) {
    const std::uint64_t bytes = bar.bytes.at(i);
    if (bytes == 0) continue;
    const double width = 100 * static_cast<double>(bytes) / static_cast<double>(total);
    parts += fmt::format(
        R"svg(<rect x="{:.2f}%" width="{:.2f}%" height="100%" fill="{}"><title>{}: {} ({})</title></rect>)svg",
        start, width, swatches[i].colour, html_text(swatches[i].label), size_text(bytes),
        percent_text(bytes, total));
    if (width >= 8) {
      parts += fmt::format(R"(<text x="{:.2f}%" y="15" text-anchor="middle">{}</text>)",
                           start + (width / 2), percent_text(bytes, total));
    }
    start += width;
  }
  return fmt::format(
      R"(<span>{0}</span><svg role="img" aria-label="{0}">{1}</svg><span>{2}</span>)",
      html_text(bar.label), parts, size_text(total));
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

std::string chart_legend(std::span<const Swatch> swatches) {
  std::string html = R"(<p class="legend">)";
  for (const auto& [label, colour] : swatches) {
    html +=
        fmt::format(R"(<span><i style="background:{}"></i>{}</span> )", colour, html_text(label));
  }
  return html + "</p>\n";
}

std::string line_chart(std::string_view title, const Axis& across, const Axis& up,
                       std::span<const ChartLine> lines) {
  std::string svg = chart_grid(across, up);
  for (const ChartLine& line : lines) svg += chart_path(line, across, up);
  return fmt::format(
      R"(<figure><figcaption>{0}</figcaption><svg viewBox="0 0 340 200" role="img" aria-label="{0}">)"
      "{1}</svg></figure>\n",
      html_text(title), svg);
}

std::string bar_chart(std::span<const Swatch> swatches, std::span<const ChartBar> bars) {
  std::string html = R"(<div class="bars">)";
  for (const ChartBar& bar : bars) html += chart_bar(swatches, bar) + "\n";
  return html + "</div>\n";
}

}  // namespace nearfs::tools
