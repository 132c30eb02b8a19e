#include "tools/mounts/config_source.h"

#include <algorithm>
#include <ostream>
#include <utility>

#include "cache/base/text.h"
#include "fuse/process_caller.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {

namespace {

bool is_applied_by_restart(std::string_view key) {
  return key != "cache.dir" && key != "cache.skip_opens" && key != "mounts";
}

Settings load_settings(const ConfigSource& source, const std::optional<std::string>& text) {
  Settings settings{.report = {.file = source.file}};
  if (!source.file.empty()) {
    auto loaded = config::load_config_with_warnings(source.file, text);
    if (!loaded) {
      settings.report.valid = false;
      settings.report.problems = std::move(loaded.error());
      return settings;
    }
    settings.config = std::move(loaded->config);
    settings.report.warnings = std::move(loaded->warnings);
    std::error_code ignored;
    settings.text = {std::filesystem::absolute(source.file, ignored), std::move(loaded->text)};
  }
  config::CacheSettings& cache = settings.config.cache;
  if (source.cache_dir) {
    if (cache.dir && cache.dir != source.cache_dir) {
      settings.report.overridden.emplace_back("cache.dir");
    }
    cache.dir = source.cache_dir;
  }
  if (source.size) {
    if (cache.size != config::CacheSettings().size && cache.size != *source.size) {
      settings.report.overridden.emplace_back("cache.size");
    }
    cache.size = *source.size;
  }
  if (source.write) {
    if (settings.config.write != config::Config().write && settings.config.write != *source.write)
      settings.report.overridden.emplace_back("write");
    settings.config.write = *source.write;
  }
  return settings;
}

}  // namespace

cache::UserResult<> ConfigSource::set_size(const std::string& text) {
  const auto parsed = config::parse_disk_amount(text);
  if (!parsed) return cache::refuse_usage("--size: " + parsed.error());
  size = *parsed;
  size_text = text;
  return {};
}

Settings read_settings(const ConfigSource& source) { return load_settings(source, std::nullopt); }

Settings settings_from(ConfigSource source, const ConfigText& text) {
  source.file = text.file;
  return load_settings(source, text.text);
}

void print_findings(const ConfigReport& report, std::ostream& errors) {
  for (const config::Problem& problem : report.problems) errors << to_string(problem) << '\n';
  for (const config::Problem& warning : report.warnings) errors << to_string(warning) << '\n';
}

std::vector<std::string> reload_notes(const ConfigReport& report) {
  std::vector<std::string> notes;
  if (!report.valid) notes.emplace_back("not reloaded; the old config stays in force");
  for (const std::string& key : report.needs_remount) {
    notes.push_back(cache::printable(key) + " has changed, which needs a remount" +
                    (is_applied_by_restart(key) ? " or 'nearfs restart'" : "") +
                    "; the rest is applied");
  }
  for (const std::string& key : report.overridden) {
    notes.push_back(cache::printable(key) +
                    " has no effect, since a flag of 'nearfs mount' overrides it");
  }
  return notes;
}

std::filesystem::path stable_path(const std::filesystem::path& file) {
  std::error_code error;
  std::filesystem::path name;
  for (const std::filesystem::path& part : std::filesystem::absolute(file, error)) {
    if (part != ".") name /= part;
  }
  // These mean something else to each process.
  if (name == "/dev/stdin" || is_within(name, "/dev/fd") || is_within(name, "/proc")) {
    name = std::filesystem::canonical(name, error);
  }
  return std::filesystem::is_regular_file(name, error) ? name : std::filesystem::path();
}

std::optional<std::string> unseen_callers_warning(const config::Config& config) {
  const auto asks_about_process = [](const config::Matcher& matcher) {
    return !matcher.apps.empty() || !matcher.cgroups.empty();
  };
  if (fuse::sees_every_process() ||
      (std::ranges::none_of(config.exclude, asks_about_process) &&
       std::ranges::none_of(config.rules, asks_about_process, &config::Rule::match))) {
    return std::nullopt;
  }
  return "the daemon has a pid namespace of its own, so rules by 'app' and 'cgroup' match no "
         "program outside it; run it in the host's, as with docker's --pid=host";
}

}  // namespace nearfs::tools
