#include "tools/page/plots.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "cache/base/printable.h"
#include "tools/page/charts.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

constexpr std::string_view kMeasuredColour = "#2f7ed8";
constexpr std::string_view kAimColour = "#e07b00";

// Warm for ill used, grey for write-only, and cool for well used.
constexpr std::array<std::pair<policy::Usage, std::string_view>, 8> kStateColours{{
    {policy::Usage::kFetch, "#f08c6c"},
    {policy::Usage::kPrefetch, "#f6c85f"},
    {policy::Usage::kWriteOnly, "#b8b8b8"},
    {policy::Usage::kHit, "#6fb1f0"},
    {policy::Usage::kPrefetchHit, "#b5dcf7"},
    {policy::Usage::kWriteHit, "#62c29a"},
    {policy::Usage::kPrefetchUpdate, "#b9e4b0"},
    {policy::Usage::kPrefetchUpdateHit, "#b9a6ea"},
}};

Axis ratio_axis() { return {.end = 1, .label = ratio_text}; }

Axis size_axis(std::uint64_t end) {
  return {.end = static_cast<double>(end),
          .label = [](double bytes) { return size_text(static_cast<std::uint64_t>(bytes)); }};
}

Axis age_axis(double seconds) {
  return {.end = seconds, .label = [seconds](double since_start) -> std::string {
            const double age = seconds - since_start;
            if (age <= 0) return "now";
            if (seconds >= 4 * 3600) return fmt::format("-{:.3g} h", age / 3600);
            return seconds >= 4 * 60 ? fmt::format("-{:.3g} min", age / 60)
                                     : fmt::format("-{:.3g} s", age);
          }};
}

std::string or_nothing_yet(const std::string& html) {
  return html.empty() ? R"(<p class="note">Nothing yet.</p>)" : html;
}

// A bar for each tenant, and one for all if there are several.
std::string bars_by_tenant(const Snapshot& snapshot, std::span<const Swatch> swatches,
                           const std::function<std::vector<std::uint64_t>(const Figures&)>& split) {
  std::vector<ChartBar> bars;
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    std::vector<std::uint64_t> bytes = split(tenant.total);
    if (std::reduce(bytes.begin(), bytes.end()) == 0) continue;
    bars.push_back({cache::printable(tenant.name), std::move(bytes)});
  }
  if (bars.size() > 1) bars.push_back({"All tenants", split(snapshot.total)});
  return or_nothing_yet(bars.empty() ? "" : bar_chart(swatches, bars));
}

std::string history_charts(const TenantSnapshot& tenant, double epoch_seconds) {
  std::array<ChartLine, 2> hits{{{kAimColour, true}, {kMeasuredColour}}};
  std::array<ChartLine, 2> space = hits;
  std::uint64_t most_bytes = config::kMiB;
  double time = 0;
  for (const cache::EpochPoint& point : tenant.history) {
    time += epoch_seconds;
    hits[0].points.emplace_back(time, tenant.target_hit_ratio);
    hits[1].points.emplace_back(time, point.hit_ratio);
    space[0].points.emplace_back(time, point.entitled_bytes);
    space[1].points.emplace_back(time, point.used_bytes);
    most_bytes = std::max({most_bytes, point.entitled_bytes, point.used_bytes});
  }
  const std::string name = cache::printable(tenant.name);
  return line_chart(name + ": hit ratio", age_axis(time), ratio_axis(), hits) +
         line_chart(name + ": space", age_axis(time), size_axis(std::bit_ceil(most_bytes)), space);
}

}  // namespace

std::string curves_section(const Snapshot& snapshot) {
  std::string charts;
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    if (tenant.curve.empty()) continue;
    const auto used = static_cast<double>(tenant.used_bytes());
    std::array<ChartLine, 2> lines{{{kAimColour, true, {{used, 0}, {used, 1}}}, {kMeasuredColour}}};
    for (const auto& [size, ratio] : tenant.curve) lines[1].points.emplace_back(size, ratio);
    charts += line_chart(cache::printable(tenant.name), size_axis(tenant.curve.back().size_bytes),
                         ratio_axis(), lines);
  }
  constexpr std::array<Swatch, 2> kKey{
      {{"misses with that much space", kMeasuredColour}, {"what it holds now", kAimColour}}};
  return R"(<h2>Miss-ratio curves</h2><p class="note">An estimate for LRU, from a sample of the )"
         "reads. The default eviction misses less where there are loops and scans.</p>" +
         chart_legend(kKey) + R"(<div class="charts">)" + or_nothing_yet(charts) + "</div>\n";
}

std::string states_section(const Snapshot& snapshot) {
  std::vector<Swatch> key;
  key.reserve(kStateColours.size());
  for (const auto& [state, colour] : kStateColours) {
    key.push_back({policy::kUsageNames.at(std::to_underlying(state)), colour});
  }
  const auto bars = [&](policy::UsageTotals Figures::* totals) {
    return bars_by_tenant(snapshot, key, [&](const Figures& figures) {
      std::vector<std::uint64_t> bytes;
      bytes.reserve(kStateColours.size());
      for (const auto& [state, colour] : kStateColours) bytes.push_back((figures.*totals)[state]);
      return bytes;
    });
  };
  return R"(<h2>How the data was used</h2><p class="note">Fetch and Prefetch were never hit, and )"
         "WriteOnly was never read. The other five are well used.</p>" +
         chart_legend(key) + "<h3>Resident</h3>" + bars(&Figures::resident) + "<h3>Evicted</h3>" +
         bars(&Figures::evicted);
}

std::string misses_section(const Snapshot& snapshot) {
  constexpr std::array<Swatch, 4> kKey{{{"first touch", "#6fb1f0"},
                                        {"capacity", "#f08c6c"},
                                        {"changed at the origin", "#f6c85f"},
                                        {"excluded", "#b8b8b8"}}};
  return "<h2>Misses by cause</h2>" + chart_legend(kKey) +
         bars_by_tenant(snapshot, kKey, [](const Figures& figures) {
           const policy::MissCauses& misses = figures.misses;
           return std::vector{misses.first_touch, misses.capacity, misses.changed, misses.excluded};
         });
}

std::string history_section(const Snapshot& snapshot) {
  std::string charts;
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    const bool has_lived = std::ranges::any_of(tenant.history, [](const cache::EpochPoint& point) {
      return point.used_bytes > 0 || point.hit_ratio;
    });
    if (has_lived) charts += history_charts(tenant, snapshot.epoch_seconds);
  }
  constexpr std::array<Swatch, 2> kKey{
      {{"measured", kMeasuredColour}, {"target, or entitlement", kAimColour}}};
  return "<h2>History</h2>" + chart_legend(kKey) + R"(<div class="charts">)" +
         or_nothing_yet(charts) + "</div>\n";
}

}  // namespace nearfs::tools
