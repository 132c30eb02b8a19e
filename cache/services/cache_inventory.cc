#include "cache/services/cache_inventory.h"

#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>

#include "cache/base/text.h"
#include "cache/journal/journal_store.h"
#include "cache/journal/pending_tree.h"

namespace nearfs::cache {
namespace {

namespace fs = std::filesystem;

// In the order of deletion. Without its metadata store a cache starts afresh, so one that is
// deleted halfway is still sound, and with its marker it can still be deleted.
constexpr auto kCacheEntries = std::to_array<std::string_view>(
    {"kept-tags", "kept-tags.new", "tags", "files", "chunks", "dirty", "mirror-pair",
     "mirror-pair.new", kUnfinishedMarkerName, kMarkerName});

void measure_folder(CacheInventory& inventory) {
  std::error_code error;
  for (fs::recursive_directory_iterator entry(inventory.dir, error), end; entry != end;
       entry.increment(error)) {
    struct stat found{};
    if (::lstat(entry->path().c_str(), &found) != 0) continue;
    inventory.disk_bytes += static_cast<std::uint64_t>(found.st_blocks) * S_BLKSIZE;
    inventory.used_at = std::max(inventory.used_at, to_wall_time({found.st_mtim.tv_sec}));
  }
}

std::optional<UnsentData> unsent_data_in(const fs::path& dir) {
  const auto work =
      find_work(journal_folders(dir, {}, std::make_shared<Disk>()), kSystemClock, false);
  if (!work) return std::nullopt;
  UnsentData unsent;
  const PendingTrees trees(work->logs);
  for (const PendingTree& tree : trees.all()) unsent.files += tree.changes_without_data();
  for (const FoundJournal& found : work->journals) {
    if (found.journal && trees.shown_paths(*found.journal).empty()) continue;  // it was deleted
    ++unsent.files;
    unsent.bytes += found.journal ? found.journal->summary().dirty_bytes : found.data_bytes();
  }
  return unsent;
}

// `lock` keeps daemons out, unless one was there first.
struct LockedCache {
  Descriptor lock;
  CacheInventory inventory;
};

UserResult<LockedCache> lock_and_inspect(const fs::path& dir) {
  Result<Descriptor> folder = open_directory(dir);
  if (!folder) {
    return refuse("cannot open " + printable(dir.native()) + ": " + describe(folder.error()) +
                  "; name a cache folder, as its owner");
  }
  CacheInventory inventory{.dir = dir};
  const auto read_marker = [&]() -> UserResult<CacheMarker> {
    if (std::optional<CacheMarker> marker = CacheMarker::read(dir)) return std::move(*marker);
    return refuse(printable(dir.native()) + " is not a cache folder; 'nearfs caches' lists them");
  };
  // Before the lock, since it takes long and a mount waits only briefly.
  NEARFS_TRY(read_marker());
  measure_folder(inventory);
  inventory.is_in_use = ::flock(folder->get(), LOCK_EX | LOCK_NB) != 0;
  inventory.marker = NEARFS_TRY(read_marker());
  if (!inventory.is_in_use && inventory.marker.is_readable())
    inventory.unsent = unsent_data_in(dir);
  return LockedCache{std::move(*folder), std::move(inventory)};
}

UserResult<> check_is_dispensable(const CacheInventory& inventory) {
  const std::string name = printable(inventory.dir.native());
  if (inventory.is_in_use) return refuse(name + " is in use; unmount it first");
  if (!inventory.marker.is_readable()) {
    return refuse(name + " has " + inventory.marker.format_line() +
                  ", in which this nearfs cannot look for dirty data; upgrade nearfs");
  }
  if (!inventory.unsent)
    return refuse("cannot tell whether " + name + " holds dirty data; check its folder 'dirty'");
  if (inventory.unsent->files == 0) return {};
  return refuse(name + " holds dirty or local data that the origin lacks; mount it again to " +
                "destage that, or take it out with 'nearfs recover --discard'");
}

}  // namespace

UserResult<CacheInventory> take_inventory(const fs::path& dir) {
  return NEARFS_TRY(lock_and_inspect(dir)).inventory;
}

UserResult<CacheInventory> delete_cache(const fs::path& dir) {
  const LockedCache cache = NEARFS_TRY(lock_and_inspect(dir));
  NEARFS_TRY(check_is_dispensable(cache.inventory));
  for (const std::string_view entry : kCacheEntries) {
    std::error_code error;
    fs::remove_all(dir / entry, error);
    if (!error) continue;
    return refuse("cannot delete " + printable((dir / entry).native()) + ": " + error.message() +
                  "; mend that, and try again");
  }
  ::rmdir(dir.c_str());
  return cache.inventory;
}

}  // namespace nearfs::cache
