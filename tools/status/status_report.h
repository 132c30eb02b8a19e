// What `nearfs status` reports: as JSON, whose names are fixed, and as a screen.
// Every function is thread-safe.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <sys/types.h>

#include <filesystem>
#include <string>

#include "cache/stats/status.h"
#include "fuse/session.h"

namespace nearfs::tools {

struct MountStatus {
  std::filesystem::path mountpoint;
  std::filesystem::path origin;
  std::filesystem::path cache_dir;
  std::filesystem::path mirror_dir;   // empty: none
  std::filesystem::path log_file;     // empty: standard error
  std::filesystem::path config_file;  // empty: none
  pid_t pid = 0;
  std::size_t cache_origins = 1;  // that the daemon was started with
  cache::Status cache;
  fuse::PassthroughStatus passthrough;
  std::vector<std::string> warnings;  // each with its remedy after the last "; "
};

nlohmann::json status_report(const MountStatus& status);

// Takes a status_report(), or the {mountpoint, origin, error} of a daemon that gave none.
std::string status_screen(const nlohmann::json& report);

}  // namespace nearfs::tools
