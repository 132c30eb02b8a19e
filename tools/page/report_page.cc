#include "tools/page/report_page.h"

#include <fmt/core.h>

#include "cache/base/printable.h"
#include "tools/page/charts.h"
#include "tools/page/plots.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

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
figure text { font-size: 10px; fill: currentColor }
.grid { stroke: var(--line); fill: none }
.line { fill: none; stroke-width: 2; stroke-linecap: round; stroke-linejoin: round }
.dashed { stroke-dasharray: 4 4; stroke-width: 1.5 }
.bars { display: grid; grid-template-columns: 9rem 1fr 5rem; gap: .3rem .8rem; margin-top: .5rem }
.bars svg { width: 100%; height: 22px }
.bars svg + span { text-align: right }
.bars text { font-size: 12px; fill: #000; pointer-events: none }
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
