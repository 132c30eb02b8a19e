#include <fmt/core.h>
#include <unistd.h>

#include <ostream>

#include "tools/commands/commands.h"
#include "tools/doctor/checks.h"
#include "tools/mounts/config_source.h"
#include "tools/mounts/mount_plan.h"
#include "tools/mounts/paths.h"
#include "tools/reports/json.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

config::Config check_config(const ConfigSource& source, Diagnoses& found) {
  Settings settings = read_settings(source);
  for (const config::Problem& problem : settings.report.problems)
    found.fault("config", to_string(problem),
                "correct the file; the other checks take the defaults");
  for (const config::Problem& warning : settings.report.warnings)
    found.warn("config", to_string(warning), "correct the file, unless that is meant");
  if (!settings.report.valid)
    return read_settings({.cache_dir = source.cache_dir, .size = source.size}).config;
  if (!source.file.empty()) found.ok("config", quote(source.file) + " is valid");
  return std::move(settings.config);
}

// Checks all that a mount with these arguments would need.
cache::UserResult<> check_planned_mount(const MountTable& table, const Arguments& arguments,
                                        Diagnoses& found) {
  const UserAccount account = UserAccount::current();
  const ConfigSource source = NEARFS_TRY(config_source_from(arguments));
  const config::Config config = check_config(source, found);
  if (const auto warning = unseen_callers_warning(config)) found.warn("config", *warning);
  fs::path lone_origin;
  std::vector<fs::path> origins;
  cache::UserResult<fs::path> usual = default_cache_root(account);
  if (usual) *usual /= "NAME";  // the origin is not known, so any name will do
  if (arguments.has("PATH")) {
    lone_origin = NEARFS_TRY(table.resolve_without_waiting(arguments.get("PATH")));
    origins = {lone_origin};
    usual = default_cache_dir(lone_origin, account);
  } else if (!config.mounts.empty()) {
    for (const config::MountEntry& mount : config.mounts)
      origins.push_back(NEARFS_TRY(table.resolve_without_waiting(mount.origin)));
    usual = default_list_cache_dir(stable_path(source.file), account);
  }
  const fs::path wanted = config.cache.dir ? *config.cache.dir : NEARFS_TRY(std::move(usual));
  const fs::path cache_dir = NEARFS_TRY(table.resolve_without_waiting(wanted));

  const bool is_usable = check_cache_disk(table, cache_dir, found);
  if (is_usable) check_cache_folder(cache_dir, lone_origin, config.cache, found);
  check_fuse(is_usable ? cache_dir : NEARFS_TRY(resolve_path("/tmp")), config.cache, found);
  for (const fs::path& origin : origins)
    check_origin(table, origin, cache_dir, config.origin_timeout, found);
  return {};
}

cache::UserResult<Diagnoses> diagnose(const Arguments& arguments) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  Diagnoses found;
  check_request_timeouts(found);
  if (arguments.has("PATH")) {
    const Mount* mount =
        table.containing(NEARFS_TRY(table.resolve_without_waiting(arguments.get("PATH"))));
    if (mount != nullptr && mount->is_nearfs()) {
      check_mount(table, *mount, found);
      return found;
    }
  }
  NEARFS_TRY(check_planned_mount(table, arguments, found));
  if (arguments.has("PATH") || arguments.has("--config") || arguments.has("--cache-dir"))
    return found;
  for (const Mount& mount : table.nearfs_mounts_of(::getuid())) check_mount(table, mount, found);
  return found;
}

const char* grade_word(Diagnosis::Grade grade) {
  return std::array{"ok", "warning", "problem"}.at(std::to_underlying(grade));
}

Json doctor_json(const Diagnoses& found, bool is_healthy) {
  Json findings = Json::array();
  for (const Diagnosis& one : found.all()) {
    findings.push_back({{"check", one.check},
                        {"status", grade_word(one.grade)},
                        {"finding", one.finding},
                        {"advice", text_or_null(one.advice)}});
  }
  return {{"ok", is_healthy}, {"findings", findings}};
}

std::string doctor_screen(const Diagnoses& found) {
  std::string screen;
  for (const Diagnosis& one : found.all()) {
    screen += fmt::format("{:<9}{:<13}{}\n", grade_word(one.grade), one.check, one.finding);
    if (!one.advice.empty()) screen += fmt::format("{:22}-> {}\n", "", one.advice);
  }
  return screen;
}

cache::UserResult<> run_doctor(const Arguments& arguments, const Console& console) {
  const Diagnoses found = NEARFS_TRY(diagnose(arguments));
  const auto problems =
      std::ranges::count(found.all(), Diagnosis::Grade::kProblem, &Diagnosis::grade);
  console.results << (arguments.has("--json") ? json_text(doctor_json(found, problems == 0)) + "\n"
                                              : doctor_screen(found))
                  << std::flush;
  if (problems == 0) return {};
  return cache::refuse("found " + count_text(static_cast<std::uint64_t>(problems), "problem"));
}

}  // namespace

Command doctor_command() {
  return {
      .name = "doctor",
      .summary = "Check FUSE, passthrough, the cache's disk and the origin",
      .example = "nearfs doctor /mnt/nas",
      .parameters =
          {
              optional_operand(
                  "PATH",
                  "An origin, or a path in a mount (default: this machine and your mounts)"),
              cache_dir_option(),
              size_option(),
              config_option(),
              json_flag(),
          },
      .run = run_doctor,
  };
}

}  // namespace nearfs::tools
