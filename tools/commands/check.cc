#include <ostream>

#include "cache/base/text.h"
#include "policy/rule_set.h"
#include "tools/commands/commands.h"
#include "tools/mounts/config_source.h"
#include "tools/reports/json_forms.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

cache::UserResult<> run_check(const Arguments& arguments, const Console& console) {
  auto [config, report, text] = read_settings({.file = arguments.get("FILE")});
  if (report.valid) {
    if (const auto rules = policy::RuleSet::compile(config); !rules) {
      report.valid = false;
      report.problems.push_back({.file = report.file, .cause = rules.error()});
    }
  }
  print_findings(report, console.errors);
  if (arguments.has("--json")) {
    console.results << json_text(report) << '\n';
  } else if (report.valid) {
    console.results << cache::printable(report.file)
                    << " is valid: " << count_text(config.rules.size(), "rule") << ", "
                    << count_text(config.exclude.size(), "exclusion");
    if (!config.mounts.empty())
      console.results << ", " << count_text(config.mounts.size(), "mount");
    if (!report.warnings.empty()) {
      console.results << ", " << count_text(report.warnings.size(), "warning");
    }
    console.results << '\n';
  }
  if (!report.valid) return cache::refuse_usage("");
  return {};
}

}  // namespace

Command check_command() {
  return {
      .name = "check",
      .summary = "Validate a config file without mounting",
      .example = "nearfs check nearfs.yaml",
      .parameters = {operand("FILE", "A YAML file"), json_flag()},
      .run = run_check,
  };
}

}  // namespace nearfs::tools
