#include "tools/reports/explain_screen.h"

#include <fmt/core.h>

#include <algorithm>

#include "cache/base/printable.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

std::string explain_row(const std::string& label, const std::string& text) {
  return fmt::format("  {:<19}{}\n", label, text);
}

std::string opener_text(const Opener& opener) {
  std::string text = "user " + std::to_string(opener.user);
  for (std::size_t i = 0; i < opener.groups.size(); ++i) {
    text += (i == 0 ? " in group " : ", ") + std::to_string(opener.groups[i]);
  }
  if (!opener.executable.empty()) text += ", with " + quote(opener.executable);
  for (const std::string& cgroup : opener.cgroups) text += ", in the cgroup " + quote(cgroup);
  return text;
}

std::string step_label(const ExplainStep& step) {
  return fmt::format("#{}{}", step.number, step.name ? " " + cache::printable(*step.name) : "");
}

std::string step_rows(const ExplainReport& report, const std::string& list) {
  constexpr std::size_t kWidestLabel = 32;
  std::size_t width = 17;  // in line with explain_row()
  for (const ExplainStep& step : report.steps) {
    width = std::max(width, std::min(step_label(step).size(), kWidestLabel));
  }
  std::string rows;
  for (const ExplainStep& step : report.steps) {
    if (step.list != list) continue;
    const std::string verdict =
        step.matches
            ? "MATCHES"
            : printable_pattern(step.key.value_or("") + " fails: " + step.reason.value_or(""));
    rows += fmt::format("  {:<{}}  {}\n", step_label(step), width, verdict);
  }
  return rows.empty() ? "  (none)\n" : rows;
}

std::string verdict_text(const ExplainReport& report) {
  const std::string rule = report.rule ? "the rule " + quote(*report.rule) : "";
  if (report.excluded) {
    const auto entry = std::ranges::find(report.steps, true, &ExplainStep::matches);
    return fmt::format(
        "excluded by entry #{}, so it reads what is cached and adds nothing\n"
        "  Otherwise {}.",
        entry == report.steps.end() ? 0 : entry->number,
        report.rule ? rule + " applies" : "the defaults apply");
  }
  if (!report.rule) return "no rule matches, so the defaults apply";
  return rule + " decides" + (report.settings.at("cache") == "none" ? ": it is not cached" : "");
}

std::string pin_text(const ExplainReport& report) {
  const std::string rule = report.pinned_by_rule ? "the rule " + quote(*report.pinned_by_rule) : "";
  if (!report.file) return rule.empty() ? "not by a rule" : "it would be, by " + rule;
  std::string sources = rule;
  if (report.pinned_at) {
    sources +=
        (rule.empty() ? "" : " and ") + ("'nearfs pin' of " + quote("/" + *report.pinned_at));
  }
  if (report.pinned) return sources.empty() ? "yes" : "yes, by " + sources;
  return sources.empty() ? "no" : "not now, although " + sources + " asks for it";
}

std::string cached_text(const ExplainReport& report) {
  if (!report.file) return "nothing: there is no such file yet";
  const FileEntry& file = *report.file;
  if (file.cached_bytes == 0) return "nothing";
  return fmt::format("{} ({}) at the {} level, taking {} on disk", size_text(file.cached_bytes),
                     percent_text(file.cached_bytes, file.size_bytes), file.level,
                     size_text(file.disk_bytes));
}

}  // namespace

std::string explain_screen(const ExplainReport& report, RulesFrom source) {
  std::string screen =
      fmt::format("{} ({}), opened by {}\n\nExclude\n{}Rules\n{}\nResult: {}\n", quote(report.path),
                  size_text(report.size_bytes), opener_text(report.opener),
                  step_rows(report, "exclude"), step_rows(report, "rules"), verdict_text(report));
  for (const auto& [key, value] : report.settings) {
    screen += explain_row(cache::printable(key), cache::printable(value));
  }
  screen += "\n" + explain_row("Pinned", pin_text(report));
  if (source == RulesFrom::kMount) screen += explain_row("Cached now", cached_text(report));
  if (report.file && report.file->local)
    screen += explain_row("Local", "it lives only in the cache");
  if (report.file && report.file->dirty) {
    screen += explain_row("Dirty", size_text(report.file->dirty_bytes) + " not yet at the origin");
  }
  for (const std::string& warning : report.warnings)
    screen += explain_row("Warning", cache::printable(warning));
  return screen;
}

}  // namespace nearfs::tools
