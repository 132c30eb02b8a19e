#include "tools/mounts/nesting.h"

#include <sys/stat.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "tools/control/runtime_folder.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

// A bind mount gives a folder a second spelling, so the folders themselves are compared too.
using FolderIdentity = std::pair<dev_t, ino_t>;

struct Place {
  std::string role;
  fs::path path;
  std::string remedy;  // that moves it
  // Looked up once, since every pair is compared and an origin may be slow.
  std::optional<FolderIdentity> identity;
  std::vector<FolderIdentity> lineage;  // its own, and those above it
};

Place place_at(std::string role, const fs::path& path, std::string remedy, bool is_away = false) {
  Place place{.role = std::move(role), .path = path, .remedy = std::move(remedy)};
  for (fs::path above = path; !is_away && above.has_relative_path(); above = above.parent_path()) {
    struct stat found{};
    if (::stat(above.c_str(), &found) != 0) continue;
    place.lineage.emplace_back(found.st_dev, found.st_ino);
    if (above == path) place.identity = place.lineage.back();
  }
  return place;
}

cache::Setup<> keep_outside(const Place& inner, const Place& outer, const std::string& remedy) {
  if (!is_within(inner.path, outer.path) &&
      (!outer.identity || std::ranges::count(inner.lineage, *outer.identity) == 0)) {
    return {};
  }
  return cache::refuse_usage("the " + inner.role + " " + quote(inner.path) +
                             (inner.path == outer.path ? " is the same as" : " is inside") +
                             " the " + outer.role + " " + quote(outer.path) + "; " + remedy);
}

// Of any two, the later is the easier to move.
std::vector<Place> places_of(const MountPlan& plan) {
  std::vector<Place> places;
  places.reserve(2 * plan.mounts.size() + 2);
  for (const PlannedMount& mount : plan.mounts) {
    places.push_back(place_at("origin", mount.origin, "keep only one of them in 'mounts'",
                              mount.origin_is_away));
  }
  for (const PlannedMount& mount : plan.mounts) {
    places.push_back(place_at("mountpoint", mount.mountpoint, "choose a mountpoint elsewhere"));
  }
  places.push_back(
      place_at("cache folder", plan.cache_dir, "choose a cache folder elsewhere with --cache-dir"));
  if (!plan.mirror_dir.empty()) {
    places.push_back(place_at("mirror folder", plan.mirror_dir, "choose another cache.mirror_dir"));
  }
  return places;
}

}  // namespace

cache::Setup<> check_nesting(const MountPlan& plan, const Account& account) {
  const std::vector<Place> places = places_of(plan);
  for (auto later = places.begin(); later != places.end(); ++later) {
    for (auto earlier = places.begin(); earlier != later; ++earlier) {
      NEARFS_TRY(keep_outside(*later, *earlier, later->remedy));
      NEARFS_TRY(keep_outside(*earlier, *later, later->remedy));
    }
  }
  const Place runtime = place_at("runtime folder", RuntimeFolder(account.user).path(), "");
  const Place log = place_at("log file", plan.log_file, "choose another --log-file");
  for (const Place& place : places) {
    if (place.role == "mountpoint") NEARFS_TRY(keep_outside(runtime, place, place.remedy));
    if (place.role != "origin" && !log.path.empty())
      NEARFS_TRY(keep_outside(log, place, log.remedy));
  }
  return {};
}

}  // namespace nearfs::tools
