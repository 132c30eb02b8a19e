#include "tools/page/report_page.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "cache/base/text.h"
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
std::string bars_by_tenant(
    const Snapshot& snapshot, std::span<const LegendEntry> legend,
    const std::function<std::vector<std::uint64_t>(const PeriodStats&)>& split) {
  std::vector<ChartBar> bars;
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    std::vector<std::uint64_t> bytes = split(tenant.total);
    if (std::reduce(bytes.begin(), bytes.end()) == 0) continue;
    bars.push_back({cache::printable(tenant.name), std::move(bytes)});
  }
  if (bars.size() > 1) bars.push_back({"All tenants", split(snapshot.total)});
  return or_nothing_yet(bars.empty() ? "" : bar_chart(legend, bars));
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

// This and the next three sections leave out the tenants that have nothing to show.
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
  constexpr std::array<LegendEntry, 2> kKey{
      {{"misses with that much space", kMeasuredColour}, {"what it holds now", kAimColour}}};
  return R"(<h2>Miss-ratio curves</h2><p class="note">Estimated for the )" +
         html_text(snapshot.eviction) + " eviction policy, from a sample of the reads.</p>" +
         chart_legend(kKey) + R"(<div class="charts">)" + or_nothing_yet(charts) + "</div>\n";
}

std::string states_section(const Snapshot& snapshot) {
  std::vector<LegendEntry> key;
  key.reserve(kStateColours.size());
  for (const auto& [state, colour] : kStateColours) {
    key.push_back({policy::kUsageNames.at(std::to_underlying(state)), colour});
  }
  const auto bars = [&](policy::UsageTotals PeriodStats::* totals) {
    return bars_by_tenant(snapshot, key, [&](const PeriodStats& figures) {
      std::vector<std::uint64_t> bytes;
      bytes.reserve(kStateColours.size());
      for (const auto& [state, colour] : kStateColours) bytes.push_back((figures.*totals)[state]);
      return bytes;
    });
  };
  return R"(<h2>How the data was used</h2><p class="note">Fetch and Prefetch were never hit, and )"
         "WriteOnly was never read. The other five are well used.</p>" +
         chart_legend(key) + "<h3>Resident</h3>" + bars(&PeriodStats::resident) +
         "<h3>Evicted</h3>" + bars(&PeriodStats::evicted);
}

std::string misses_section(const Snapshot& snapshot) {
  constexpr std::array<LegendEntry, 4> kKey{{{"first touch", "#6fb1f0"},
                                             {"capacity", "#f08c6c"},
                                             {"changed at the origin", "#f6c85f"},
                                             {"excluded", "#b8b8b8"}}};
  return "<h2>Misses by cause</h2>" + chart_legend(kKey) +
         bars_by_tenant(snapshot, kKey, [](const PeriodStats& figures) {
           const policy::MissCauses& misses = figures.misses;
           return std::vector{misses.first_touch, misses.capacity, misses.changed, misses.excluded};
         });
}

std::string history_section(const Snapshot& snapshot) {
  std::string charts;
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    const bool has_data = std::ranges::any_of(tenant.history, [](const cache::EpochPoint& point) {
      return point.used_bytes > 0 || point.hit_ratio;
    });
    if (has_data) charts += history_charts(tenant, snapshot.epoch_seconds);
  }
  constexpr std::array<LegendEntry, 2> kKey{
      {{"measured", kMeasuredColour}, {"target, or entitlement", kAimColour}}};
  return "<h2>History</h2>" + chart_legend(kKey) + R"(<div class="charts">)" +
         or_nothing_yet(charts) + "</div>\n";
}

constexpr std::string_view kPageHead = R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark; --faint: #8882; --line: #8884 }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem;
  overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.2rem; margin: 2.2rem 0 .5rem; border-bottom: 1px solid var(--line) }
h3, figcaption { font-size: 1rem; font-weight: 600; margin: 1rem 0 .2rem }
p { margin: .2rem 0 }
pre { background: var(--faint); padding: .5rem .8rem; margin: .5rem 0; overflow-x: auto }
.note { opacity: .75 }
.legend span { margin-right: .8rem; white-space: nowrap }
.legend i { display: inline-block; width: .8em; height: .8em; margin-right: .3em }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(20rem, 1fr)); gap: 0 2rem }
figure { margin: 0 }
.bars { display: grid; grid-template-columns: 9rem 1fr 5rem; gap: .3rem .8rem; margin-top: .5rem }
.bars svg + span { text-align: right }
.bars text { pointer-events: none }
table { border-collapse: collapse; width: 100% }
th, td { padding: .2rem .5rem; text-align: right; border-bottom: 1px solid var(--faint) }
tr > :first-child { text-align: left; padding-left: 0 }
tr > :not(:first-child) { white-space: nowrap }
</style>
)";

std::string findings_section(const std::vector<Finding>& findings) {
  std::string html = "<h2>Findings</h2>\n";
  for (const Finding& finding : findings) {
    html +=
        fmt::format("<h3>{}</h3><p>{}</p>\n", html_text(finding.title), html_text(finding.text));
    if (!finding.config.empty()) html += "<pre>" + html_text(finding.config) + "</pre>\n";
  }
  return html;
}

std::string tenants_section(const Snapshot& snapshot) {
  std::string html =
      "<h2>Tenants</h2><table><tr><th>Name<th>Shares<th>Holds<th>Entitled to<th>Read<th>Hits"
      "<th>Target</tr>\n";
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    html += fmt::format("<tr><td>{}<td>{}<td>{}<td>{}<td>{}<td>{}<td>{}</tr>\n",
                        html_text(cache::printable(tenant.name)), tenant.shares,
                        size_text(tenant.used_bytes()), size_text(tenant.entitled_bytes),
                        size_text(tenant.total.read_bytes()), ratio_text(tenant.total.hit_ratio),
                        target_text(tenant));
  }
  return html + "</table>\n";
}

}  // namespace

std::string report_page(const Snapshot& snapshot, const std::vector<Finding>& findings) {
  std::string title = "nearfs report:";
  for (const std::string& mountpoint : snapshot.mountpoints) {
    title += " " + html_text(cache::printable(mountpoint));
  }
  const std::chrono::seconds age(static_cast<std::int64_t>(snapshot.total.seconds));
  return fmt::format(
             "{0}<title>{1}</title>\n<h1>{1}</h1>\n"
             R"(<p class="note">{2} of {3} in use. {4} read in the {5} since the mount, without )"
             "what the kernel answered from its page cache.</p>\n",
             kPageHead, title, size_text(snapshot.used_bytes), size_text(snapshot.capacity_bytes),
             size_text(snapshot.total.read_bytes()), duration_text(age)) +
         findings_section(findings) + tenants_section(snapshot) + curves_section(snapshot) +
         states_section(snapshot) + misses_section(snapshot) + history_section(snapshot) +
         "</html>\n";
}

}  // namespace nearfs::tools
