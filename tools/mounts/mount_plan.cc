#include "tools/mounts/mount_plan.h"

#include <pwd.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <ranges>

#include "tools/control/runtime_folder.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

struct Place {
  std::string role;
  fs::path path;
  bool is_away = false;
};

fs::path path_from_environment(const char* name) {
  const char* value = ::secure_getenv(name);
  return value == nullptr ? fs::path() : fs::path(value);
}

cache::Setup<fs::path> existing_folder(const Place& place, const std::string& if_missing) {
  const std::string subject = "the " + place.role + " " + quote(place.path);
  std::error_code error;
  const fs::file_status status = fs::status(place.path, error);
  if (status.type() == fs::file_type::not_found) {
    return cache::refuse_usage(subject + " does not exist; " + if_missing);
  }
  if (error) {
    return cache::refuse("cannot reach " + subject + ": " + error.message() +
                         "; check its permissions, and any mount on the way to it");
  }
  if (!fs::is_directory(status)) {
    return cache::refuse_usage(subject + " is not a folder; name a folder");
  }
  return resolve_path(place.path);
}

fs::path nearest_existing(fs::path path) {
  std::error_code ignored;
  while (!fs::exists(path, ignored) && path.has_relative_path()) path = path.parent_path();
  return path;
}

cache::Setup<> keep_apart(const Place& inner, const Place& outer, const std::string& remedy) {
  // A bind mount gives a folder a second spelling, so compare the folders themselves too.
  std::error_code ignored;
  bool inside = is_within(inner.path, outer.path);
  for (fs::path above = inner.path;
       !inside && !inner.is_away && !outer.is_away && above.has_relative_path();
       above = above.parent_path()) {
    inside = fs::equivalent(above, outer.path, ignored);
  }
  if (!inside) return {};
  return cache::refuse_usage("the " + inner.role + " " + quote(inner.path) +
                             (inner.path == outer.path ? " is the same as" : " is inside") +
                             " the " + outer.role + " " + quote(outer.path) + "; " + remedy);
}

cache::Setup<> check_nesting(const MountPlan& plan, const Account& account) {
  const Place origin{.role = "origin", .path = plan.origin, .is_away = plan.origin_is_away};
  const Place mountpoint{.role = "mountpoint", .path = plan.mountpoint};
  const Place cache{.role = "cache folder", .path = plan.cache_dir};
  const Place runtime{.role = "runtime folder", .path = RuntimeFolder(account.user).path()};
  const std::string move_mountpoint = "choose a mountpoint elsewhere";
  const std::string move_cache = "choose a cache folder elsewhere with --cache-dir";

  NEARFS_TRY(keep_apart(mountpoint, origin, move_mountpoint));
  NEARFS_TRY(keep_apart(origin, mountpoint, move_mountpoint));
  NEARFS_TRY(keep_apart(cache, origin, move_cache));
  NEARFS_TRY(keep_apart(origin, cache, move_cache));
  NEARFS_TRY(keep_apart(cache, mountpoint, move_cache));
  NEARFS_TRY(keep_apart(mountpoint, cache, move_cache));
  NEARFS_TRY(keep_apart(runtime, mountpoint, move_mountpoint));
  if (plan.log_file.empty()) return {};
  const Place log{.role = "log file", .path = plan.log_file};
  NEARFS_TRY(keep_apart(log, cache, "choose another --log-file"));
  return keep_apart(log, mountpoint, "choose another --log-file");
}

cache::Setup<> check_cache_room(const MountPlan& plan) {
  const fs::path existing = nearest_existing(plan.cache_dir);
  std::error_code error;
  if (!fs::is_directory(existing, error)) {
    return cache::refuse_usage("cannot use " + quote(plan.cache_dir) + " as the cache folder: " +
                               quote(existing) + " is not a folder; choose another --cache-dir");
  }
  const config::ByteSize disk{fs::space(existing, error).capacity};
  if (error) return {};  // opening the cache will say more
  const config::ByteSize size = config::resolve(plan.config.cache.size, disk);
  if (size >= config::kMinCacheSize) return {};
  return cache::refuse_usage("a cache size of " + config::format_size(size) +
                             " is too small; give --size (or cache.size) at least " +
                             config::format_size(config::kMinCacheSize));
}

}  // namespace

Account Account::current() {
  Account account{.user = ::getuid(),
                  .home = path_from_environment("HOME"),
                  .xdg_cache_home = path_from_environment("XDG_CACHE_HOME")};
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 16384> strings{};
  if (!account.home.is_absolute()) {
    ::getpwuid_r(account.user, &entry, strings.data(), strings.size(), &found);
    if (found != nullptr) account.home = entry.pw_dir;
  }
  return account;
}

cache::Setup<fs::path> default_cache_dir(const fs::path& origin, const Account& account) {
  const fs::path own = fs::path("nearfs") / name_for(origin);
  if (account.user == 0) return "/var/cache" / own;
  // The XDG specification says to ignore a relative path.
  if (account.xdg_cache_home.is_absolute()) return account.xdg_cache_home / own;
  if (account.home.is_absolute()) return account.home / ".cache" / own;
  return cache::refuse_usage("there is no home folder to keep the cache in; give --cache-dir");
}

cache::Setup<std::vector<std::string>> split_mount_options(const std::vector<std::string>& lists) {
  std::vector<std::string> options;
  for (const std::string& list : lists) {
    for (const auto part : std::views::split(list, ',')) {
      std::string option(part.begin(), part.end());
      if (option.starts_with("subtype=")) {
        return cache::refuse_usage(
            "-o subtype would hide the mount from the other commands; leave it out");
      }
      if (!option.empty()) options.push_back(std::move(option));
    }
  }
  return options;
}

cache::Setup<MountPlan> check_plan(MountPlan plan, const Account& account) {
  if (!plan.origin_is_away) {
    plan.origin = NEARFS_TRY(existing_folder({.role = "origin", .path = plan.origin},
                                             "check its spelling, or mount it first"));
  }
  plan.mountpoint = NEARFS_TRY(
      existing_folder({.role = "mountpoint", .path = plan.mountpoint}, "create it with mkdir"));
  if (plan.cache_dir.empty()) plan.cache_dir = NEARFS_TRY(default_cache_dir(plan.origin, account));
  plan.cache_dir = NEARFS_TRY(resolve_path(plan.cache_dir));
  if (!plan.log_file.empty()) plan.log_file = NEARFS_TRY(resolve_path(plan.log_file));
  NEARFS_TRY(check_nesting(plan, account));
  NEARFS_TRY(check_cache_room(plan));
  return plan;
}

}  // namespace nearfs::tools
