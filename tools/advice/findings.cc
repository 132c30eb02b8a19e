#include "tools/advice/findings.h"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <sstream>

#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

constexpr std::uint64_t kLeastTrafficToJudge = 16 * config::kMiB;
constexpr double kLeastPartOfTraffic = 0.05;

void explain_misses(const policy::MissCauses& misses, std::vector<Finding>& findings) {
  const std::uint64_t all = misses.first_touch + misses.capacity + misses.changed + misses.excluded;
  if (all == 0) return;
  std::array<std::pair<std::uint64_t, const char*>, 4> causes{{
      {misses.first_touch, "was read for the first time, which only 'nearfs warm' can spare"},
      {misses.capacity, "had been read before, and there was no room to keep it"},
      {misses.changed, "had changed at the origin"},
      {misses.excluded, "is kept out of the cache by a rule"},
  }};
  std::ranges::stable_sort(causes, std::greater(), [](const auto& cause) { return cause.first; });
  std::string text;
  for (const auto& [bytes, cause] : causes) {
    if (bytes == 0 || bytes < all / 100) continue;
    text += fmt::format("{}{} ({}) {}.", text.empty() ? "" : " ", size_text(bytes),
                        percent_text(bytes, all), cause);
  }
  findings.push_back({.kind = "misses",
                      .title = size_text(all) + " of reads missed the cache.",
                      .text = text,
                      .bytes = all});
}

Finding nothing_to_improve(const PeriodStats& total) {
  return {.kind = "nothing_to_improve",
          .title = "There is nothing to improve.",
          .text = total.hit_ratio
                      ? fmt::format("{} of what could be cached was a hit, and no change "
                                    "to the config is likely to add much.",
                                    ratio_text(total.hit_ratio))
                      : "No change to the config is likely to help."};
}

std::string wrapped_paragraph(const std::string& text, const std::string& indent) {
  constexpr std::size_t kWidth = 80;
  std::string lines;
  std::string line;
  std::istringstream words(text);
  for (std::string word; std::getline(words, word, ' ');) {
    const bool is_number = !word.empty() && word.back() >= '0' && word.back() <= '9';
    if (std::string unit; is_number && std::getline(words, unit, ' '))
      word.append(" ").append(unit);
    if (!line.empty() && indent.size() + line.size() + 1 + word.size() > kWidth) {
      lines.append(indent).append(std::exchange(line, {})).append("\n");
    }
    line.append(line.empty() ? "" : " ").append(word);
  }
  return lines + indent + line + "\n";
}

}  // namespace

std::uint64_t origin_traffic(const Snapshot& snapshot) {
  const PeriodStats& total = snapshot.total;
  // A miss that the pool has answered is not among the origins' bytes, and is still worth sparing.
  return std::max(total.origin_read_bytes, total.miss_bytes + total.excluded_bytes) +
         total.origin_written_bytes;
}

std::vector<Finding> findings_of(const Snapshot& snapshot) {
  const PeriodStats& total = snapshot.total;
  std::vector<Finding> findings;
  advise_on_changes(snapshot, findings);  // which takes no traffic to judge
  if (total.read_bytes() + total.origin_written_bytes < kLeastTrafficToJudge) {
    if (!findings.empty()) return findings;
    return {{.kind = "too_little_read",
             .title = "Too little has been read to judge.",
             .text = fmt::format("nearfs has seen {} of reads since the mount. Run the usual work, "
                                 "and ask again.",
                                 size_text(total.read_bytes()))}};
  }
  advise_on_targets(snapshot, findings);
  std::vector<Finding> savings;
  for (const auto advise : {advise_on_apps, advise_on_space, advise_on_pins, advise_on_rewrites,
                            advise_on_prefetch, advise_on_staging}) {
    advise(snapshot, savings);
  }
  const std::uint64_t least = policy::scale_bytes(origin_traffic(snapshot), kLeastPartOfTraffic);
  std::ranges::copy_if(savings, std::back_inserter(findings), [&](const Finding& finding) {
    return finding.bytes > 0 && finding.bytes >= least;
  });
  // Missed targets come first, since the user has set those explicitly.
  std::ranges::stable_sort(findings, std::greater(), [](const Finding& finding) {
    return std::pair(finding.kind == "target", finding.bytes);
  });
  if (findings.empty()) findings.push_back(nothing_to_improve(total));
  explain_misses(total.misses, findings);
  return findings;
}

std::string findings_screen(const std::vector<Finding>& findings) {
  std::string screen;
  for (const Finding& finding : findings) {
    if (!screen.empty()) screen += '\n';
    screen += wrapped_paragraph(finding.title, "") + wrapped_paragraph(finding.text, "  ");
    if (!finding.config.empty()) screen += '\n';
    std::istringstream lines(finding.config);
    for (std::string line; std::getline(lines, line);) screen += "    " + line + "\n";
  }
  return screen;
}

}  // namespace nearfs::tools
