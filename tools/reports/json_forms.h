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
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(DestageProblem, path, cause, dirty_bytes, attempts, is_permanent)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Conflict, path, kept_as, is_whole)
// A DestageReport. With defaults, for what a daemon of an earlier release leaves out.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(WriteBackStatus, dirty_bytes, dirty_files,
                                                destaged_bytes, failing_files, problems,
                                                conflict_count, conflicts, stranded_files)
}  // namespace nearfs::cache

namespace nearfs::tools {
// With defaults, for what a daemon of an earlier release leaves out.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FileEntry, path, type, size_bytes, level,
                                                cached_bytes, cached_share, disk_bytes, pinned,
                                                dirty, dirty_bytes, local, rule, excluded)

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(EndReport, has_begun, is_over, dirty)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(OpeningProcess, user, groups, executable, command, cgroups)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ExplainQuery, path, size_bytes, opener)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ExplainStep, list, number, name, matches, key, reason)
// A daemon of an earlier release sends no warnings.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(ExplainReport, path, size_bytes, opener, steps,
                                                excluded, rule, settings, pinned, pinned_at,
                                                pinned_by_rule, file, warnings)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TaskReport, tally, errors, interrupted)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ConfigReport, file, valid, problems, warnings, overridden,
                                   needs_remount)
}  // namespace nearfs::tools
