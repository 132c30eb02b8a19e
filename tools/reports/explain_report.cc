#include "tools/reports/explain_report.h"

#include <utility>

#include "policy/explanation.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

class SupposedCaller final : public policy::Caller {
 public:
  explicit SupposedCaller(const Opener& opener) : opener_(opener) {}

  uid_t user() override { return opener_.user; }
  const std::vector<gid_t>& groups() override { return opener_.groups; }
  const std::string& executable() override { return opener_.executable; }
  const std::string& command() override { return opener_.command; }
  const std::vector<std::string>& cgroups() override { return opener_.cgroups; }

 private:
  const Opener& opener_;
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

std::string setting_text(config::WriteMode mode) {
  using enum config::WriteMode;
  if (mode == kThrough) return "through";
  if (mode == kAround) return "around";
  return mode == kBack ? "back" : "local";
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
  const config::Treatment& rule = decision.treatment;
  const bool names_level =
      rule.cache == config::CacheMode::kFile || rule.cache == config::CacheMode::kBlock;
  return {
      {"cache", setting_text(rule.cache)},
      {"cache_direct_io", setting_text(rule.cache_direct_io.value_or(names_level))},
      {"compress", setting_text(rule.compress)},
      {"max_request", setting_text(rule.max_request)},
      {"page_size", config::format_size(rule.page_size.value_or(config::kDefaultPageSize))},
      {"passthrough", setting_text(rule.allows_passthrough() && config.cache.passthrough)},
      {"pin", setting_text(rule.pin)},
      {"prefetch", setting_text(rule.prefetch)},
      {"priority", std::to_string(rule.priority)},
      {"revalidate", duration_text(decision.revalidate)},
      {"sequential_cutoff", setting_text(rule.sequential_cutoff)},
      {"shared", setting_text(rule.shared && config.shared.has_value())},
      {"tenant", tenant_text(config, rule.tenant)},
      {"verify", rule.verify == config::Verify::kAlways ? "always" : "auto"},
      {"write", setting_text(rule.write)},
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

}  // namespace

cache::Setup<ExplainReport> explain_report(const policy::RuleSet& rules, const ExplainQuery& query,
                                           const cache::FileReport* file) {
  const config::Config& config = rules.config();
  const std::uint64_t size = query.size_bytes.value_or(file != nullptr ? file->size : 0);
  SupposedCaller caller(query.opener);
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
  // A pin that holds whoever opens the file comes before one for this opener.
  for (const policy::Decision& one : {decision, rules.decide({.path = query.path, .size = size})}) {
    if (one.treatment.pin && !one.excluded) report.pinned_by_rule = rule_label(config, one.rule);
  }
  if (file != nullptr) {
    report.pinned = file->pinned;
    report.pinned_at = file->pinned_at;
    report.file = entry_of(*file);
  }
  return report;
}

}  // namespace nearfs::tools
