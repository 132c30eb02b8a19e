// Turns what the user asked to mount into checked, resolved paths. It changes nothing on disk.
// Every function is thread-safe.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

#include "cache/base/result.h"
#include "config/config.h"
#include "tools/mounts/config_source.h"

namespace nearfs::tools {

// Who mounts.
struct Account {
  uid_t user = 0;
  std::filesystem::path home;
  std::filesystem::path xdg_cache_home;

  static Account current();
};

struct MountPlan {
  std::filesystem::path origin;
  std::filesystem::path mountpoint;
  std::filesystem::path cache_dir;  // empty: the origin's default
  std::filesystem::path log_file;   // empty: the default
  std::vector<std::string> mount_options;
  config::Config config;
  ConfigSource source;  // of that, for a reload
  bool adopts_origin = false;
  bool origin_is_away = false;  // so `origin` is resolved already, and must not be touched
};

cache::Setup<std::filesystem::path> default_cache_dir(const std::filesystem::path& origin,
                                                      const Account& account);

// Each of `lists` is what followed one -o.
cache::Setup<std::vector<std::string>> split_mount_options(const std::vector<std::string>& lists);

// Resolves the paths, fills in the cache folder, and refuses a plan that cannot work.
cache::Setup<MountPlan> check_plan(MountPlan plan, const Account& account);

}  // namespace nearfs::tools
