#include "tools/reports/explain_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "cache/base/text.h"
#include "config/write_mode.h"
#include "policy/explanation.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

class SimulatedCaller final : public policy::Caller {
 public:
  explicit SimulatedCaller(const OpeningProcess& opener) : opener_(opener) {}

  uid_t user() override { return opener_.user; }
  const std::vector<gid_t>& groups() override { return opener_.groups; }
  const std::string& executable() override { return opener_.executable; }
  const std::string& command() override { return opener_.command; }
  const std::vector<std::string>& cgroups() override { return opener_.cgroups; }

 private:
  const OpeningProcess& opener_;
};

std::string setting_text(bool is_on) { return is_on ? "true" : "false"; }

std::string setting_text(std::optional<config::ByteSize> limit) {
  return limit ? config::format_size(*limit) : "no limit";
}

std::string setting_text(config::CacheMode mode) {
  using enum config::CacheMode;
  if (mode == kAuto) return "auto";
  if (mode == kNone) return "none";
  return mode == kFile ? "file" : "block";
}

std::string setting_text(config::Compression compression) {
  if (compression.codec == config::Codec::kZstd) return "zstd:" + std::to_string(compression.level);
  return compression.codec == config::Codec::kLz4 ? "lz4" : "none";
}

std::string setting_text(config::Prefetch prefetch) {
  using enum config::PrefetchMode;
  if (prefetch.mode == kFixed) return config::format_size(prefetch.window);
  if (prefetch.mode == kWhole) return "whole";
  return prefetch.mode == kAuto ? "auto" : "none";
}

std::string tenant_text(const config::Config& config, config::TenantKey key) {
  for (const config::Tenant& tenant : config.tenants) {
    if (config::tenant_key(tenant.name) == key) return tenant.name;
  }
  return std::string(config::kDefaultTenant);
}

std::map<std::string, std::string> settings_in_force(const config::Config& config,
                                                     const policy::Decision& decision) {
  const config::RuleOptions& rule = decision.options;
  const bool names_level =
      rule.cache == config::CacheMode::kFile || rule.cache == config::CacheMode::kBlock;
  return {
      {"cache", setting_text(rule.cache)},
      {"cache_direct_io", setting_text(rule.cache_direct_io.value_or(names_level))},
      {"compress", setting_text(rule.compress)},
      {"max_age", duration_text(rule.max_age)},
      {"max_request", setting_text(rule.max_request)},
      {"page_size", config::format_size(rule.page_size.value_or(config::kDefaultPageSize))},
      {"passthrough", setting_text(rule.allows_passthrough() && config.cache.passthrough)},
      {"pin", setting_text(rule.pin)},
      {"pin_head", config::format_size(rule.pin_head)},
      {"pin_tail", config::format_size(rule.pin_tail)},
      {"prefetch", setting_text(rule.prefetch)},
      {"priority", std::to_string(rule.priority)},
      {"revalidate", duration_text(decision.revalidate)},
      {"sequential_cutoff", setting_text(rule.sequential_cutoff)},
      {"serve_stale", duration_text(decision.serve_stale)},
      {"shared", setting_text(rule.shared && config.shared.has_value())},
      {"tenant", tenant_text(config, rule.tenant)},
      {"verify", rule.verify == config::Verify::kAlways ? "always" : "auto"},
      {"write", std::string(config::name_of(decision.write))},
  };
}

std::vector<ExplainStep> steps_of(const config::Config& config, policy::Explanation explanation) {
  std::vector<ExplainStep> steps;
  const auto add = [&](const char* list, std::vector<policy::Mismatch>& missed, bool has_match) {
    std::size_t number = 0;
    for (policy::Mismatch& mismatch : missed) {
      steps.push_back({.list = list,
                       .number = ++number,
                       .key = std::move(mismatch.key),
                       .reason = std::move(mismatch.reason)});
    }
    if (has_match) steps.push_back({.list = list, .number = ++number, .matches = true});
  };
  add("exclude", explanation.exclude, explanation.decision.excluded);
  add("rules", explanation.rules, explanation.decision.rule.has_value());
  for (ExplainStep& step : steps) {
    if (step.list == "rules" && !config.rules[step.number - 1].name.empty()) {
      step.name = config.rules[step.number - 1].name;
    }
  }
  return steps;
}

std::string explain_row(const std::string& label, const std::string& text) {
  return fmt::format("  {:<19}{}\n", label, text);
}

std::string opener_text(const OpeningProcess& opener) {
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
  const auto add = [&](const std::string& source) {
    sources += (sources.empty() ? "" : " and ") + source;
  };
  if (report.pinned_at) add("'nearfs pin' of " + quote("/" + *report.pinned_at));
  for (const auto [offset, length] : report.pinned_ranges)
    add(fmt::format("'nearfs pin --range {}:{}'", offset, length));
  if (report.pinned || report.file->pinned_bytes > 0) {
    return (report.pinned ? "yes" : size_text(report.file->pinned_bytes) + " of it") +
           (sources.empty() ? "" : ", by " + sources);
  }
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

cache::UserResult<ExplainReport> explain_report(const policy::RuleSet& rules,
                                                const ExplainQuery& query,
                                                const cache::FileReport* file) {
  const config::Config& config = rules.config();
  const std::uint64_t size = query.size_bytes.value_or(file != nullptr ? file->size : 0);
  SimulatedCaller caller(query.opener);
  auto explanation = policy::explain(rules, {.path = query.path, .size = size, .caller = &caller});
  if (!explanation) return cache::refuse(printable_pattern(explanation.error()));
  const policy::Decision decision = explanation->decision;

  ExplainReport report{.path = query.path,
                       .size_bytes = size,
                       .opener = query.opener,
                       .steps = steps_of(config, std::move(*explanation)),
                       .excluded = decision.excluded,
                       .rule = rule_label(config, decision.rule),
                       .settings = settings_in_force(config, decision)};
  // A rule that pins the file for every opener is named in preference to one for this opener.
  for (const policy::Decision& one : {decision, rules.decide({.path = query.path, .size = size})}) {
    if (one.options.pins_anything() && !one.excluded)
      report.pinned_by_rule = rule_label(config, one.rule);
  }
  if (file != nullptr) {
    report.pinned = file->pinned;
    report.pinned_at = file->pinned_at;
    for (const cache::ByteRange range : file->marked_ranges.ranges())
      report.pinned_ranges.push_back({range.begin, range.size()});
    report.file = entry_of(*file);
  }
  return report;
}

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
