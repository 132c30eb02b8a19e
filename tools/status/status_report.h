// What `nearfs status` reports: as JSON, whose names are fixed, and as a screen.
// Every function is thread-safe.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>

#include "cache/base/status.h"
#include "fuse/session.h"
#include "tools/reports/json.h"
#include "tools/reports/json_forms.h"

namespace nearfs::tools {

struct MountStatus {
  std::filesystem::path mountpoint;
  std::filesystem::path origin;
  std::filesystem::path cache_dir;
  std::filesystem::path mirror_dir;   // empty: none
  std::filesystem::path log_file;     // empty: standard error
  std::filesystem::path config_file;  // empty: none
  pid_t pid = 0;
  bool is_supervised = false;
  std::size_t cache_origins = 1;  // that the daemon was started with
  cache::Status cache;
  fuse::PassthroughStatus passthrough;
  std::vector<std::string> warnings;  // each with its remedy after the last "; "
};

inline constexpr std::tuple kPassthroughFields{
    cache::Field{&fuse::PassthroughStatus::available, "passthrough", "passthrough_available",
                 "Whether the kernel can read cached files by itself."},
    cache::Field{&fuse::PassthroughStatus::reason, "passthrough_reason"},
    cache::Field{&fuse::PassthroughStatus::opens, "passthrough_opens", "passthrough_opens_total",
                 "Opens handed to the kernel."},
    cache::Field{&fuse::PassthroughStatus::bytes, "passthrough_bytes", "passthrough_bytes_total",
                 "The sizes of the files handed to the kernel."},
};
inline constexpr std::tuple kDestageProblemFields{
    cache::Field{&cache::DestageProblem::path, "path"},
    cache::Field{&cache::DestageProblem::cause, "cause"},
    cache::Field{&cache::DestageProblem::dirty_bytes, "dirty_bytes"},
    cache::Field{&cache::DestageProblem::attempts, "attempts"},
    cache::Field{&cache::DestageProblem::is_permanent, "permanent"},
    cache::Field{&cache::DestageProblem::remedy, "remedy"},
};
inline constexpr std::tuple kConflictFields{
    cache::Field{&cache::Conflict::path, "path"},
    cache::Field{&cache::Conflict::kept_as, "kept_as"},
    cache::Field{&cache::Conflict::is_whole, "whole"},
    cache::Field{&cache::Conflict::kind, "kind"},
};

Json status_report(const MountStatus& status);

// Takes a status_report(), or the {mountpoint, origin, error} of a daemon that gave none.
std::string status_screen(const Json& report);

}  // namespace nearfs::tools
