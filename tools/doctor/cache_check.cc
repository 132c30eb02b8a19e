#include <sys/stat.h>
#include <unistd.h>

#include <fstream>

#include "cache/base/text.h"
#include "cache/cache.h"
#include "tools/doctor/checks.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

constexpr const char* kChooseLocalDisk =
    "put the cache on a local SSD, with --cache-dir or cache.dir";

bool is_rotating(const Mount& mount) {
  const fs::path device = "/sys/dev/block/" + mount.device;
  // A partition's queue is that of its disk.
  for (const char* setting : {"queue/rotational", "../queue/rotational"}) {
    if (int rotates = 0; std::ifstream(device / setting) >> rotates) return rotates != 0;
  }
  return false;
}

// Returns the disk space that the cache already uses.
std::uint64_t check_contents(const fs::path& cache_dir, const fs::path& origin, Diagnoses& found) {
  const cache::UserResult<cache::CacheInventory> inventory = cache::take_inventory(cache_dir);
  if (!inventory) {
    std::error_code error;
    const auto is_foreign = [](const fs::directory_entry& entry) {
      return entry.path().filename() != "lost+found";
    };
    if (std::ranges::any_of(fs::directory_iterator(cache_dir, error), is_foreign)) {
      found.fault("cache", quote(cache_dir) + " holds files that are not nearfs's",
                  "choose an empty or new folder");
    }
    return 0;
  }
  const cache::CacheMarker& marker = inventory->marker;
  if (!marker.is_readable()) {
    found.fault("cache", quote(cache_dir) + " has " + marker.format_line(), "upgrade nearfs");
  } else if (!origin.empty() &&
             std::ranges::count(marker.origins, cache::printable(origin.native())) == 0) {
    found.fault("cache", quote(cache_dir) + " belongs to " + printable_pattern(marker.origins[0]),
                "choose another --cache-dir");
  }
  if (inventory->unsent && inventory->unsent->files > 0) {
    found.warn("cache",
               quote(cache_dir) + " is not mounted, and holds " +
                   count_text(inventory->unsent->files, "file") + " that the origin lacks",
               "mount it to destage them, or copy them out with 'nearfs recover'");
  }
  return inventory->disk_bytes;
}

}  // namespace

bool check_cache_disk(const MountTable& table, const fs::path& cache_dir, Diagnoses& found) {
  const Mount* const mount = table.containing(cache_dir);
  const std::string place =
      quote(cache_dir) + " is on " +
      (mount != nullptr ? cache::printable(mount->type) : "an unlisted mount");
  if (mount != nullptr && can_hang(*mount)) {
    found.fault("cache", place + ", which is no local disk", kChooseLocalDisk);
    return false;
  }
  const fs::path existing = nearest_existing(cache_dir);
  struct stat folder{};
  if (::stat(existing.c_str(), &folder) != 0 || !S_ISDIR(folder.st_mode) ||
      ::access(existing.c_str(), W_OK | X_OK) != 0) {
    found.fault(
        "cache", quote(existing) + " is not a folder that you can write to",
        "check its permissions and that its disk is not read-only, or choose another --cache-dir");
    return false;
  }
  std::error_code ignored;
  const std::string summary =
      place + ", with " + size_text(fs::space(existing, ignored).available) + " free";
  if (mount != nullptr && (mount->type == "tmpfs" || mount->type == "ramfs")) {
    found.warn("cache", summary + ", in memory: a restart empties it, dirty data and all",
               kChooseLocalDisk);
  } else if (mount != nullptr && is_rotating(*mount)) {
    found.warn("cache", summary + ", on a disk that says it rotates",
               "an SSD is faster; a virtual disk may say so wrongly");
  } else {
    found.ok("cache", summary);
  }
  return true;
}

void check_cache_folder(const fs::path& cache_dir, const fs::path& origin,
                        const config::CacheSettings& settings, Diagnoses& found) {
  if (struct stat folder{};
      ::stat(cache_dir.c_str(), &folder) == 0 && folder.st_uid != ::geteuid()) {
    found.fault("cache", quote(cache_dir) + " belongs to another user",
                "mount as that user, or choose another --cache-dir");
    return;
  }
  const std::uint64_t taken = check_contents(cache_dir, origin, found);
  std::error_code error;
  const fs::space_info disk = fs::space(nearest_existing(cache_dir), error);
  if (error) return;
  const std::uint64_t size = config::resolve(settings.size, {disk.capacity}).bytes;
  const std::uint64_t kept_free = config::resolve(settings.min_free, {disk.capacity}).bytes;
  const std::uint64_t room = std::max(disk.available + taken, kept_free) - kept_free;
  const std::string shortfall = "the cache may take " + size_text(size) + ", and its disk has " +
                                size_text(room) + " for it above cache.min_free";
  constexpr const char* kMakeRoom = "free some space there, or change cache.size or cache.min_free";
  if (std::min(size, room) < config::kMinCacheSize.bytes) {
    found.fault("cache", shortfall + "; it needs " + size_text(config::kMinCacheSize.bytes),
                kMakeRoom);
  } else if (room < size) {
    found.warn("cache", shortfall, kMakeRoom);
  }
}

}  // namespace nearfs::tools
