#include "tools/mounts/mount_plan.h"

#include <pwd.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <optional>
#include <utility>

#include "tools/mounts/mount_options.h"
#include "tools/mounts/paths.h"
#include "tools/mounts/runtime_folder.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

fs::path path_from_environment(const char* name) {
  const char* value = ::secure_getenv(name);
  return value == nullptr ? fs::path() : fs::path(value);
}

cache::UserResult<fs::path> existing_folder(const std::string& role, const fs::path& path,
                                            const std::string& if_missing) {
  const std::string subject = "the " + role + " " + quote(path);
  std::error_code error;
  const fs::file_status status = fs::status(path, error);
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
  return resolve_path(path);
}

bool share_a_device(const fs::path& one, const fs::path& other) {
  struct stat first{};
  struct stat second{};
  return ::stat(nearest_existing(one).c_str(), &first) == 0 &&
         ::stat(nearest_existing(other).c_str(), &second) == 0 && first.st_dev == second.st_dev;
}

// An origin's namespace in the shared level. Two origins can have files of the same path, size and
// time, so it includes the origin's path unless the configured name applies to this origin alone.
std::string namespace_of(const config::MountEntry& entry, const config::Config& config,
                         bool is_alone) {
  if (entry.shared_namespace || !config.shared) return entry.shared_namespace.value_or("");
  const std::string& common = config.shared->name_space;
  if (is_alone && !common.empty()) return common;
  return common + ":" + (entry.origin / "").lexically_normal().native();
}

cache::UserResult<> check_skipped_opens(const MountPlan& plan) {
  const config::Config& config = plan.config;
  if (!config.cache.skip_opens) return {};
  if (std::ranges::none_of(plan.mounts, &PlannedMount::is_read_only))
    return cache::refuse_usage(
        "cache.skip_opens is only for read-only mounts; add -o ro, or leave it out");
  if (std::ranges::any_of(config.exclude, &config::Matcher::asks_about_caller) ||
      std::ranges::any_of(config.rules, &config::Matcher::asks_about_caller,
                          &config::Rule::match)) {
    return cache::refuse_usage(
        "with cache.skip_opens the daemon does not learn who opens a file, so nothing can match by "
        "'app', 'user', 'group' or 'cgroup'; leave out the one or the other");
  }
  return {};
}

cache::UserResult<> check_cache_room(const MountPlan& plan) {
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

// A bind mount gives a folder a second spelling, so the folders themselves are compared too.
using FolderIdentity = std::pair<dev_t, ino_t>;

struct PlannedPath {
  std::string role;
  fs::path path;
  std::string remedy;  // tells the user how to choose another path
  // Looked up once, since every pair is compared and an origin may be slow.
  std::optional<FolderIdentity> identity;
  std::vector<FolderIdentity> ancestors;  // includes the folder itself
};

PlannedPath planned_path(std::string role, const fs::path& path, std::string remedy,
                         bool is_away = false) {
  PlannedPath place{.role = std::move(role), .path = path, .remedy = std::move(remedy)};
  for (fs::path above = path; !is_away && above.has_relative_path(); above = above.parent_path()) {
    struct stat found{};
    if (::stat(above.c_str(), &found) != 0) continue;
    place.ancestors.emplace_back(found.st_dev, found.st_ino);
    if (above == path) place.identity = place.ancestors.back();
  }
  return place;
}

cache::UserResult<> keep_outside(const PlannedPath& inner, const PlannedPath& outer,
                                 const std::string& remedy) {
  if (!is_within(inner.path, outer.path) &&
      (!outer.identity || std::ranges::count(inner.ancestors, *outer.identity) == 0)) {
    return {};
  }
  return cache::refuse_usage("the " + inner.role + " " + quote(inner.path) +
                             (inner.path == outer.path ? " is the same as" : " is inside") +
                             " the " + outer.role + " " + quote(outer.path) + "; " + remedy);
}

// Ordered so that, of any two that clash, the later is the easier for the user to move.
std::vector<PlannedPath> planned_paths(const MountPlan& plan) {
  std::vector<PlannedPath> places;
  places.reserve(2 * plan.mounts.size() + 2);
  for (const PlannedMount& mount : plan.mounts) {
    places.push_back(planned_path("origin", mount.origin, "keep only one of them in 'mounts'",
                                  mount.origin_is_away));
  }
  for (const PlannedMount& mount : plan.mounts) {
    places.push_back(planned_path("mountpoint", mount.mountpoint, "choose a mountpoint elsewhere"));
  }
  places.push_back(planned_path("cache folder", plan.cache_dir,
                                "choose a cache folder elsewhere with --cache-dir"));
  if (!plan.mirror_dir.empty()) {
    places.push_back(
        planned_path("mirror folder", plan.mirror_dir, "choose another cache.mirror_dir"));
  }
  return places;
}

// Refuses an origin, a mountpoint, the cache or its mirror that lies inside another. The paths are
// resolved. An origin that is away is compared only by its path.
cache::UserResult<> check_nesting(const MountPlan& plan, const UserAccount& account) {
  const std::vector<PlannedPath> places = planned_paths(plan);
  for (auto later = places.begin(); later != places.end(); ++later) {
    for (auto earlier = places.begin(); earlier != later; ++earlier) {
      NEARFS_TRY(keep_outside(*later, *earlier, later->remedy));
      NEARFS_TRY(keep_outside(*earlier, *later, later->remedy));
    }
  }
  const PlannedPath runtime =
      planned_path("runtime folder", RuntimeFolder(account.user).path(), "");
  const PlannedPath log = planned_path("log file", plan.log_file, "choose another --log-file");
  for (const PlannedPath& place : places) {
    if (place.role == "mountpoint") NEARFS_TRY(keep_outside(runtime, place, place.remedy));
    if (place.role != "origin" && !log.path.empty())
      NEARFS_TRY(keep_outside(log, place, log.remedy));
  }
  return {};
}

}  // namespace

UserAccount UserAccount::current() {
  UserAccount account{.user = ::getuid(),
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

cache::UserResult<PlannedMount> plan_mount(config::MountEntry entry,
                                           const std::vector<std::string>& option_flags) {
  // The flags come last, and so win.
  std::vector<std::string> lists = entry.options;
  lists.insert(lists.end(), option_flags.begin(), option_flags.end());
  PlannedMount mount{entry.origin, entry.mountpoint, NEARFS_TRY(split_mount_options(lists))};
  std::error_code ignored;
  entry.origin = fs::absolute(entry.origin, ignored);
  mount.entry = std::move(entry);
  return mount;
}

void name_shared_namespaces(MountPlan& plan) {
  const bool is_alone =
      plan.mounts.size() == 1 && (!plan.is_from_list || plan.config.mounts.size() <= 1);
  for (PlannedMount& mount : plan.mounts)
    mount.shared_namespace = namespace_of(mount.entry, plan.config, is_alone);
}

cache::UserResult<fs::path> default_cache_root(const UserAccount& account) {
  if (account.user == 0) return "/var/cache/nearfs";
  // The XDG specification says to ignore a relative path.
  if (account.xdg_cache_home.is_absolute()) return account.xdg_cache_home / "nearfs";
  if (account.home.is_absolute()) return account.home / ".cache/nearfs";
  return cache::refuse_usage("there is no home folder to keep the cache in; give --cache-dir");
}

cache::UserResult<fs::path> default_cache_dir(const fs::path& origin, const UserAccount& account) {
  return NEARFS_TRY(default_cache_root(account)) / name_for(origin);
}

cache::UserResult<fs::path> default_list_cache_dir(const fs::path& config_file,
                                                   const UserAccount& account) {
  if (config_file.empty()) {
    return cache::refuse_usage(
        "a config from a pipe has no path to name the cache after; give --cache-dir or cache.dir");
  }
  // The file itself may be a link that is pointed at each new version.
  const fs::path folder = NEARFS_TRY(resolve_path(config_file.parent_path()));
  return NEARFS_TRY(default_cache_root(account)) /
         ("mounts-" + name_for(folder / config_file.filename()));
}

cache::UserResult<MountPlan> check_plan(MountPlan plan, const UserAccount& account) {
  for (PlannedMount& mount : plan.mounts) {
    if (!mount.origin_is_away) {
      mount.origin = NEARFS_TRY(
          existing_folder("origin", mount.origin, "check its spelling, or mount it first"));
    }
    mount.mountpoint =
        NEARFS_TRY(existing_folder("mountpoint", mount.mountpoint, "create it with mkdir"));
  }
  if (plan.cache_dir.empty()) {
    plan.cache_dir = NEARFS_TRY(default_cache_dir(plan.mounts.front().origin, account));
  }
  plan.cache_dir = NEARFS_TRY(resolve_path(plan.cache_dir));
  if (!plan.mirror_dir.empty()) plan.mirror_dir = NEARFS_TRY(resolve_path(plan.mirror_dir));
  if (!plan.log_file.empty()) plan.log_file = NEARFS_TRY(resolve_path(plan.log_file));
  NEARFS_TRY(check_nesting(plan, account));
  NEARFS_TRY(check_cache_room(plan));
  NEARFS_TRY(check_skipped_opens(plan));
  return plan;
}

bool PlannedMount::is_read_only() const { return (mount_flags_of(options) & MS_RDONLY) != 0; }

std::vector<std::string> plan_notes(const MountPlan& plan) {
  std::vector<std::string> notes;
  for (const PlannedMount& mount : plan.mounts) {
    if (!mount.origin_is_away) continue;
    notes.push_back("the origin " + quote(mount.origin) +
                    " is away; what is cached is served until it is back");
  }
  if (!plan.mirror_dir.empty() && share_a_device(plan.mirror_dir, plan.cache_dir)) {
    notes.push_back("the mirror folder " + quote(plan.mirror_dir) +
                    " is on the same device as the cache, and would be lost with it; put "
                    "cache.mirror_dir on another");
  }
  if (auto warning = unseen_callers_warning(plan.config)) notes.push_back(std::move(*warning));
  return notes;
}

}  // namespace nearfs::tools
