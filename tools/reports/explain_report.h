// What `nearfs explain` is asked, and its answer. Plain values; every function is thread-safe.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "cache/base/result.h"
#include "tools/reports/file_list.h"

namespace nearfs::tools {

// In all of these, the members' names are those of the JSON.

// The process that is assumed to open the file.
struct OpeningProcess {
  uid_t user = 0;
  std::vector<gid_t> groups;
  std::string executable;
  std::string command;
  std::vector<std::string> cgroups;
};

struct ExplainQuery {
  std::string path;                         // from the mount's root
  std::optional<std::uint64_t> size_bytes;  // unset: the file's, or 0
  OpeningProcess opener;
};

// An entry that was tried. Only the last of a list can match.
struct ExplainStep {
  std::string list;        // "exclude" or "rules"
  std::size_t number = 0;  // from 1
  std::optional<std::string> name;
  bool matches = false;
  std::optional<std::string> key;  // of the matcher that failed
  std::optional<std::string> reason;
};

struct ExplainReport {
  std::string path;
  std::uint64_t size_bytes = 0;
  OpeningProcess opener;
  std::vector<ExplainStep> steps;
  bool excluded = false;
  std::optional<std::string> rule;
  std::map<std::string, std::string> settings;  // every key of a rule, with its value in force
  bool pinned = false;
  std::optional<std::string> pinned_at;   // the path that `nearfs pin` was given
  std::vector<ShownRange> pinned_ranges;  // and those of `nearfs pin --range`
  // The rule that asks for a pin, of all or part, even if that is not yet in place.
  std::optional<std::string> pinned_by_rule;
  std::optional<FileEntry> file;      // unset if there is no such file, or no mount
  std::vector<std::string> warnings;  // why the daemon may decide otherwise
};

// `file` is null if there is none.
cache::UserResult<ExplainReport> explain_report(const policy::RuleSet& rules,
                                                const ExplainQuery& query,
                                                const cache::FileReport* file);

enum class RulesFrom : std::uint8_t { kMount, kFile };

// The report as text for a person.
std::string explain_screen(const ExplainReport& report, RulesFrom source);

}  // namespace nearfs::tools
