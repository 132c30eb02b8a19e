#include <fmt/chrono.h>

#include <ostream>

#include "cache/base/text.h"
#include "cache/cache.h"
#include "tools/commands/commands.h"
#include "tools/mounts/mount_plan.h"
#include "tools/mounts/paths.h"
#include "tools/reports/json.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> caches_in(const fs::path& folder) {
  std::vector<fs::path> found;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; entry != end; entry.increment(error)) {
    if (cache::CacheMarker::read(entry->path())) found.push_back(entry->path());
  }
  std::ranges::sort(found);
  return found;
}

// A folder of caches stands for all that are in it, except with --delete, which must name each.
cache::UserResult<std::vector<fs::path>> chosen_caches(const Arguments& arguments) {
  const bool deletes = arguments.has("--delete");
  if (!arguments.has("DIR")) {
    if (deletes) return cache::refuse_usage("--delete needs the cache folders; name each");
    return caches_in(NEARFS_TRY(default_cache_root(UserAccount::current())));
  }
  std::vector<fs::path> chosen;
  for (const std::string& operand : arguments.all("DIR")) {
    const fs::path dir = NEARFS_TRY(resolve_path(operand));
    const std::vector<fs::path> inside = deletes ? std::vector<fs::path>() : caches_in(dir);
    chosen.insert(chosen.end(), inside.begin(), inside.end());
    if (inside.empty()) chosen.push_back(dir);
  }
  return chosen;
}

std::string cache_state(const cache::CacheInventory& inventory) {
  if (inventory.is_in_use) return "mounted";
  if (!inventory.unsent) return "unknown";
  return inventory.unsent->files > 0 ? "dirty" : "unused";
}

Json cache_json(const cache::CacheInventory& inventory, bool is_deleted) {
  const std::optional<cache::UnsentData>& unsent = inventory.unsent;
  return {{"cache_dir", inventory.dir.native()},
          {"origins", inventory.marker.origins},
          {"format", inventory.marker.format},
          {"state", is_deleted ? "deleted" : cache_state(inventory)},
          {"disk_bytes", inventory.disk_bytes},
          {"used_at", std::chrono::system_clock::to_time_t(inventory.used_at)},
          {"unsent_files", unsent ? Json(unsent->files) : Json()},
          {"unsent_bytes", unsent ? Json(unsent->bytes) : Json()}};
}

std::string caches_screen(const std::vector<cache::CacheInventory>& caches) {
  if (caches.empty())
    return "There is no cache in the default place. Name a DIR to look elsewhere.\n";
  constexpr std::string_view kRow = "{:<9}{:>10}  {:<12}{}\n";
  std::string screen = fmt::format(kRow, "STATE", "ON DISK", "LAST USED", "CACHE");
  for (const cache::CacheInventory& inventory : caches) {
    const std::time_t used_at = std::chrono::system_clock::to_time_t(inventory.used_at);
    screen += fmt::format(kRow, cache_state(inventory), size_text(inventory.disk_bytes),
                          fmt::format("{:%F}", fmt::localtime(used_at)),
                          cache::printable(inventory.dir.native()));
    for (const std::string& origin : inventory.marker.origins)
      screen += fmt::format(kRow, "", "", "", "  of " + printable_pattern(origin));
    if (!inventory.unsent || inventory.unsent->files == 0) continue;
    screen +=
        fmt::format(kRow, "", "", "",
                    "  with " + size_text(inventory.unsent->bytes) + " in " +
                        count_text(inventory.unsent->files, "file") + " that the origin lacks");
  }
  return screen;
}

cache::UserResult<> run_caches(const Arguments& arguments, const Console& console) {
  const bool deletes = arguments.has("--delete");
  std::vector<cache::CacheInventory> caches;
  cache::UserResult<> outcome;
  for (const fs::path& dir : NEARFS_TRY(chosen_caches(arguments))) {
    if (auto inventory = deletes ? cache::delete_cache(dir) : cache::take_inventory(dir)) {
      caches.push_back(std::move(*inventory));
    } else {
      console.say(inventory.error().message);
      outcome = cache::refuse("");
    }
  }
  if (arguments.has("--json")) {
    Json list = Json::array();
    for (const auto& inventory : caches) list.push_back(cache_json(inventory, deletes));
    console.results << json_text(list) << '\n';
  } else if (deletes) {
    for (const auto& inventory : caches)
      console.results << "deleted " << quote(inventory.dir) << ", "
                      << size_text(inventory.disk_bytes) << '\n';
  } else if (outcome || !caches.empty()) {
    console.results << caches_screen(caches);
  }
  return outcome;
}

}  // namespace

Command caches_command() {
  return {
      .name = "caches",
      .summary = "List cache folders, or delete those of mounts that are gone",
      .example = "nearfs caches",
      .parameters = {optional_operands(
                         "DIR", "A cache folder, or a folder of them (default: the default place)"),
                     flag("--delete", "Delete each DIR, unless it is mounted or holds dirty data"),
                     json_flag()},
      .run = run_caches,
  };
}

}  // namespace nearfs::tools
