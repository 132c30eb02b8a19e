// Reads a mount's settings from a file and the flags that override it, and says what is wrong with
// them. Plain values; every function is thread-safe.
#pragma once

#include <filesystem>
#include <iosfwd>
#include <optional>
#include <string>
#include <vector>

#include "cache/base/result.h"
#include "config/config.h"
#include "config/loader.h"

namespace nearfs::tools {

struct ConfigSource {
  std::filesystem::path file;  // empty: none
  std::optional<std::filesystem::path> cache_dir;
  std::optional<config::DiskAmount> size;
  std::optional<config::WriteMode> write;
  std::optional<std::string> size_text;  // what `size` was read from

  // Takes the value of --size.
  cache::UserResult<> set_size(const std::string& text);
};

// A config file as it was when it was read.
struct ConfigText {
  std::filesystem::path file;  // absolute; empty if there is none
  std::string text;

  static auto fields(auto& self, auto& visit) { return visit(self.file, self.text); }
};

// The members' names are those of the JSON.
struct ConfigReport {
  std::string file;
  bool valid = true;
  std::vector<config::Problem> problems;
  std::vector<config::Problem> warnings;
  std::vector<std::string> overridden;     // keys of the file that a flag overrides
  std::vector<std::string> needs_remount;  // changed keys that a reload cannot apply
};

struct Settings {
  config::Config config;  // if the report is valid
  ConfigReport report;
  ConfigText text;
};

Settings read_settings(const ConfigSource& source);
// With `text` in place of the source's file.
Settings settings_from(ConfigSource source, const ConfigText& text);

// A line for each problem and warning, without the program's name, so that an editor can jump to
// it.
void print_findings(const ConfigReport& report, std::ostream& errors);

// Sentences on what a reload has not applied.
std::vector<std::string> reload_notes(const ConfigReport& report);

// A name by which another process, in another folder, can read the file again. Links are kept,
// since replacing one is a way to change a config. Empty for a pipe.
std::filesystem::path stable_path(const std::filesystem::path& file);

// A warning if rules match on processes that this one, as the daemon, could not inspect. The remedy
// follows its last "; ".
std::optional<std::string> unseen_callers_warning(const config::Config& config);

}  // namespace nearfs::tools
