// The JSON form of each report, which serves both the control socket and --json. Thread-safe.
#pragma once

#include "cache/base/status.h"
#include "tools/mounts/config_source.h"
#include "tools/reports/destage_report.h"
#include "tools/reports/explain_report.h"
#include "tools/reports/file_list.h"
#include "tools/reports/json.h"
#include "tools/reports/task_report.h"

namespace nearfs::config {
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Problem, file, line, column, cause)
}  // namespace nearfs::config

namespace nearfs::cache {
NEARFS_JSON_FROM_TABLE(Tally, tools::kTallyFields)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(ScrubTally, checked_files, checked_bytes,
                                                damaged_files, damaged_pages, damaged_dirty_files,
                                                tags_damaged)
inline void to_json(nlohmann::json& form, ConflictKind kind) { form = name_of(kind); }
inline void from_json(const nlohmann::json& form, ConflictKind& kind) {
  kind = conflict_kind_named(form.get<std::string>());
}
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(PendingChange, path, type, changes, from,
                                                dirty_bytes, age_seconds, state, waits_for, cause,
                                                remedy, attempts)
// A DestageReport and its parts. With defaults, for what a daemon of an earlier release leaves out.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(DestageProblem, path, cause, dirty_bytes, attempts,
                                                is_permanent, remedy)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Conflict, path, kept_as, is_whole, kind)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(WriteBackStatus, dirty_bytes, dirty_files,
                                                destaged_bytes, failing_files, problems,
                                                conflict_count, conflicts, stranded_files,
                                                pending_changes)
}  // namespace nearfs::cache

namespace nearfs::tools {
// With defaults, for what a daemon of an earlier release leaves out.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FileEntry, path, type, size_bytes, level,
                                                cached_bytes, cached_share, disk_bytes, pinned,
                                                pinned_bytes, dirty, dirty_bytes, local, rule,
                                                excluded)

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ShownRange, offset, length)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(EndReport, has_begun, is_over, dirty)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(OpeningProcess, user, groups, executable, command, cgroups)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ExplainQuery, path, size_bytes, opener)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ExplainStep, list, number, name, matches, key, reason)
// A daemon of an earlier release sends no warnings.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(ExplainReport, path, size_bytes, opener, steps,
                                                excluded, rule, settings, pinned, pinned_at,
                                                pinned_ranges, pinned_by_rule, file, warnings)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TaskReport, tally, errors, interrupted)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ConfigReport, file, valid, problems, warnings, overridden,
                                   needs_remount)
}  // namespace nearfs::tools
