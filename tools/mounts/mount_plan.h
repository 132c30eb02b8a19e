// Turns what the user asked to mount into checked, resolved paths. It changes nothing on disk.
// Every function but look_up_origins() is thread-safe.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

#include "cache/base/result.h"
#include "config/config.h"
#include "tools/mounts/config_source.h"

namespace nearfs::tools {

// The user who mounts.
struct UserAccount {
  uid_t user = 0;
  std::filesystem::path home;
  std::filesystem::path xdg_cache_home;

  static UserAccount current();
};

struct PlannedMount {
  std::filesystem::path origin;
  std::filesystem::path mountpoint;
  std::vector<std::string> options;
  std::string shared_namespace;
  bool origin_is_away = false;  // if so, `origin` is already resolved and must not be accessed
  config::MountEntry entry;     // as it was asked for, with an absolute origin

  bool is_read_only() const;
};

// What one daemon serves.
struct MountPlan {
  std::vector<PlannedMount> mounts;  // at least one
  bool is_from_list = false;         // they are the config's `mounts`, not operands
  std::filesystem::path cache_dir;   // empty: the default for the origin of a lone mount
  std::filesystem::path mirror_dir;  // empty: none
  std::filesystem::path log_file;    // empty: the default
  config::Config config;
  ConfigSource source;  // where `config` came from, for a reload
  bool adopts_origin = false;
  ConfigText config_text;
  std::vector<std::string> option_flags;  // the values of -o, which apply to every mount
};

cache::UserResult<PlannedMount> plan_mount(config::MountEntry entry,
                                           const std::vector<std::string>& option_flags);
// Gives each mount its name at the shared level.
void name_shared_namespaces(MountPlan& plan);

// The folder that holds the default cache folders.
cache::UserResult<std::filesystem::path> default_cache_root(const UserAccount& account);
cache::UserResult<std::filesystem::path> default_cache_dir(const std::filesystem::path& origin,
                                                           const UserAccount& account);
// For a list of mounts. It goes by the config's path, so that it outlasts changes to the list.
cache::UserResult<std::filesystem::path> default_list_cache_dir(
    const std::filesystem::path& config_file, const UserAccount& account);

// Resolves the paths, fills in the cache folder, and refuses a plan that cannot work.
cache::UserResult<MountPlan> check_plan(MountPlan plan, const UserAccount& account);

// Sentences on what the user should know about a checked plan.
std::vector<std::string> plan_notes(const MountPlan& plan);

// Looks at the origins before a mount, without getting stuck in one. If an origin hangs, fails or
// is missing, and the cache knows it, resolves its path and sets `origin_is_away`. Refuses one that
// hangs and is not known. This forks, so call it only while the process has a single thread.
cache::UserResult<MountPlan> look_up_origins(MountPlan plan, const UserAccount& account);

}  // namespace nearfs::tools
