#include "cache/namespace/name_checker.h"

#include <fcntl.h>

#include <algorithm>

#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {

Result<NameChecker::OpenFolder> NameChecker::open(Inode& folder, int flags) {
  const auto open_by_path = [&]() -> Result<OpenFolder> {
    std::string path = NEARFS_TRY(paths_.of(folder));
    NEARFS_TRY(renames_.check_none_at(path));
    OriginFileRef file =
        NEARFS_TRY(origin_.doubting_absence(path, origin_.open(path, flags | O_DIRECTORY)));
    return OpenFolder{folder, std::move(path), std::move(file)};
  };
  Result<OpenFolder> opened = open_by_path();
  const bool is_lost = says_name_is_gone(opened) || failed_with(opened, ESTALE);
  if (is_lost && moved_.find_again(folder)) return open_by_path();
  return opened;
}

void NameChecker::check(Inode& folder, std::vector<std::string> names) {
  if (names.empty() || folder.is_new()) return;
  std::ignore = renames_.resolve(folder);  // if that fails, so does open()
  const auto using_path = paths_.lock_for_use(folder);
  // Only the spellings that the folder's entries have, or one file could become two.
  std::unique_lock spellings_stay(LockedInode::listing_mutex(folder), std::defer_lock);
  if (aliases_.seems_to_ignore_case(folder) != false) {
    spellings_stay.lock();
    std::erase_if(names,
                  [&](const std::string& name) { return !names_.find({folder, name}).has_entry; });
  }
  if (names.empty()) return;

  const auto rights = folder.borrow_owners_rights();
  const Result<OpenFolder> opened = open(folder, O_PATH);
  if (!opened) return;
  std::vector<DirectoryEntry> entries(names.size());
  std::vector<DirectoryEntry*> all(names.size());
  for (std::size_t index = 0; index < names.size(); ++index) {
    entries[index].name = std::move(names[index]);
    all[index] = &entries[index];
  }
  check_entries(*opened, all);
}

Result<Attributes> NameChecker::stat(const OpenFolder& folder, const std::string& name,
                                     bool is_mountpoint) {
  const std::string path = path_below(folder.path, name);
  const Result<Attributes> found =
      is_mountpoint ? origin_.stat(path) : origin_.stat_child(*folder.file, path);
  const bool would_lose_it = !found && names_.find({folder.inode, name}).inode;
  return would_lose_it ? origin_.doubting_absence(path, found) : found;
}

std::vector<std::size_t> NameChecker::check_entries(const OpenFolder& folder,
                                                    std::span<DirectoryEntry* const> entries) {
  const Requester& requester = Requester::current();
  const std::vector<std::string> mountpoints = origin_.mountpoints_in(folder.path);
  const std::optional<Version> version =
      versions_.vouching_version(folder.inode, folder.file->traits());
  std::vector<char> is_unreadable(entries.size());
  stats_.for_each(entries.size(), kBatch, [&](std::size_t index) {
    const Requester::Scope working_for(requester);
    DirectoryEntry& entry = *entries[index];
    const Place place{folder.inode, entry.name};
    const QueryStamp asked = versions_.ask();
    const Result<Attributes> attributes =
        stat(folder, entry.name, std::ranges::count(mountpoints, entry.name) > 0);
    if (attributes) {
      const InodeRef inode = moved_.bind(place, {asked, *attributes});
      entry.file = inode->id;
      entry.type = inode->type;
      pruner_.keep_within_limit();
    } else if (failed_with(attributes, ENOENT)) {
      moved_.unbind(place, asked);
      names_.note_absent(place, asked, version);
      const InodeRef kept = names_.find(place).inode;
      entry = kept ? DirectoryEntry{entry.name, kept->id, kept->type} : DirectoryEntry();
    } else {
      is_unreadable[index] = 1;
    }
  });
  std::vector<std::size_t> unreadable;
  for (std::size_t index = 0; index < entries.size(); ++index) {
    if (is_unreadable[index] != 0) unreadable.push_back(index);
  }
  return unreadable;
}

}  // namespace nearfs::cache
