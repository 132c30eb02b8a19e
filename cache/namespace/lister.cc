#include "cache/namespace/lister.h"

#include <fcntl.h>

#include <algorithm>
#include <bit>

#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {
namespace {

// How many questions about one folder are at the origin at once.
constexpr std::size_t kParallelStats = 32;
// Fewer stale lookups than this are no sign of a walk.
constexpr std::uint32_t kLookupsOfAWalk = 4;

}  // namespace

bool is_name_of_removed_file(std::string_view name) {
  constexpr std::size_t kFewestDigits = 16;
  return std::ranges::any_of(std::array{".nfs", ".fuse_hidden"}, [name](std::string_view prefix) {
    return name.starts_with(prefix) && name.size() >= prefix.size() + kFewestDigits &&
           name.find_first_not_of("0123456789abcdef", prefix.size()) == std::string_view::npos;
  });
}

Duration Lister::trust_in_listing(Inode& folder, Duration revalidate) {
  if (folder.is_new()) return revalidate;
  if (!store_.reads_are_reliable()) return {};
  return rules_.trust_left(folder.listed_at(), revalidate);
}

Duration Lister::trust_in_absence(Inode& folder, Duration revalidate) {
  const Duration trust = trust_in_listing(folder, revalidate);
  if (trust == config::kNever || trust.count() == 0) return trust;
  return std::max(trust - paths_.traits_of(folder).listing_lag, Duration());
}

bool Lister::has_whole_listing(Inode& folder) {
  return LockedInode(folder)->record.has_whole_listing() && store_.reads_are_reliable();
}

std::vector<DirectoryEntry> Lister::known_entries(const Inode& folder, std::size_t at_most) {
  std::vector<DirectoryEntry> entries;
  names_.for_each_entry(folder, [&](const DirectoryEntry& entry) {
    entries.push_back(entry);
    return entries.size() < at_most;
  });
  return entries;
}

Result<std::vector<DirectoryEntry>> Lister::list(Inode& folder) {
  // Taken first: a change that is sent meanwhile may or may not be in the origin's listing.
  const std::vector<PendingNames::Slot> slots = pending_.slots_in(folder.id);
  std::vector<DirectoryEntry> entries;
  if (!folder.is_new()) entries = NEARFS_TRY(list_at_origin(folder));
  PendingNames::apply(slots, entries);
  // So may a temporary name that has come into use since.
  std::erase_if(entries, [&](const DirectoryEntry& entry) {
    if (!PendingNames::is_temporary(entry.name)) return false;
    const std::optional<PendingNames::Slot> slot = pending_.find({folder, entry.name}, false);
    return slot ? !slot->is_shown : !names_.find({folder, entry.name}).inode;
  });
  return entries;
}

Result<std::vector<DirectoryEntry>> Lister::list_at_origin(Inode& folder) {
  const Duration revalidate = rules_.revalidate(folder);
  const auto from_cache = [&]() -> std::optional<std::vector<DirectoryEntry>> {
    if (trust_in_listing(folder, revalidate).count() == 0) return std::nullopt;
    std::vector<DirectoryEntry> entries = known_entries(folder, SIZE_MAX);
    // Asked again, since pruning or a failed read may have cut the scan short.
    if (trust_in_listing(folder, revalidate).count() == 0) return std::nullopt;
    return entries;
  };
  if (const auto unchanging = folder.lock_against_change(); auto entries = from_cache()) {
    return std::move(*entries);
  }

  std::ignore = renames_.resolve(folder);  // if that fails, so does relist()
  const auto using_path = paths_.lock_for_use(folder);
  const MutexLock listing(LockedInode::listing_mutex(folder));
  if (auto entries = from_cache()) return std::move(*entries);
  const Result<std::string> path = paths_.of(folder);
  if (!path) return fail(ENOENT);
  Result<std::vector<DirectoryEntry>> listed = relist(folder, *path);
  if (says_name_is_gone(listed) && names_.is_anchored(folder))
    return drop_all_but(folder, {}, versions_.ask());
  if (!met_outage(listed)) return listed;
  // Never a part of it: a program would take the rest for deleted.
  std::vector<DirectoryEntry> known = known_entries(folder, SIZE_MAX);
  if (has_whole_listing(folder)) return known;
  return listed;
}

Result<std::vector<DirectoryEntry>> Lister::relist(Inode& folder, const std::string& path) {
  NEARFS_TRY(renames_.check_none_at(path));
  const std::uint32_t pruned_before = LockedInode(folder)->folder.entries_pruned;

  const QueryStamp asked = versions_.ask();
  const auto rights = folder.borrow_owners_rights();
  const OriginFileRef directory =
      NEARFS_TRY(origin_.doubting_absence(path, origin_.open(path, O_RDONLY | O_DIRECTORY)));
  std::vector<std::string> names = NEARFS_TRY(names_at_origin(folder, path, *directory));
  const std::vector<DirectoryEntry> kept = drop_all_but(folder, names, asked);
  std::vector<DirectoryEntry> entries;
  entries.reserve(names.size());
  for (std::string& name : names) entries.push_back({.name = std::move(name)});
  const bool all_known = revalidate_all(folder, path, *directory, entries);
  entries.insert(entries.end(), kept.begin(), kept.end());
  if (!kept.empty()) std::ranges::sort(entries, {}, &DirectoryEntry::name);

  const LockedInode listed(folder);
  listed->record.listed_at = all_known ? asked.at : kDistrusted;
  if (listed->folder.entries_pruned != pruned_before) listed->record.listed_at = kUnchecked;
  listed->folder.stale_lookups = 0;
  inodes_.save(listed);
  return entries;
}

Result<std::vector<std::string>> Lister::names_at_origin(Inode& folder, const std::string& path,
                                                         OriginFile& directory) {
  const bool hides_removed_child = folder.may_hide_removed_child();
  std::vector<std::string> names = NEARFS_TRY(directory.names());
  if (hides_removed_child) std::erase_if(names, is_name_of_removed_file);
  std::ranges::sort(names);
  aliases_.follow_listing(folder, names);

  // A listing can lack a mountpoint whose file system is unmounted, and one that lags can lack new
  // files. So those names are added, and their stat decides.
  std::ranges::move(origin_.mountpoints_in(path), std::back_inserter(names));
  if (directory.traits().listing_lag.count() > 0) {
    for (DirectoryEntry& known : known_entries(folder, SIZE_MAX))
      names.push_back(std::move(known.name));
  }
  std::ranges::sort(names);
  names.erase(std::ranges::unique(names).begin(), names.end());
  return names;
}

std::vector<DirectoryEntry> Lister::drop_all_but(Inode& folder,
                                                 const std::vector<std::string>& names,
                                                 QueryStamp asked) {
  std::vector<DirectoryEntry> kept;
  names_.for_each_entry(folder, [&](const DirectoryEntry& known) {
    if (std::ranges::binary_search(names, known.name)) return true;
    names_.unbind({folder, known.name}, asked);
    if (names_.find({folder, known.name}).inode) kept.push_back(known);
    return true;
  });
  return kept;
}

bool Lister::revalidate_all(Inode& folder, const std::string& path, OriginFile& directory,
                            std::vector<DirectoryEntry>& entries) {
  std::atomic<bool> all_known = true;
  const Requester& requester = Requester::current();
  const std::vector<std::string> mountpoints = origin_.mountpoints_in(path);
  stats_.for_each(entries.size(), kParallelStats, [&](std::size_t index) {
    const Requester::Scope working_for(requester);
    DirectoryEntry& entry = entries[index];
    const Place place{folder, entry.name};
    const QueryStamp asked = versions_.ask();
    const std::string child = path_below(path, entry.name);
    const bool is_mountpoint = std::ranges::count(mountpoints, entry.name) > 0;
    const Result<Attributes> attributes = origin_.doubting_absence(
        child, is_mountpoint ? origin_.stat(child) : origin_.stat_child(directory, child));
    if (attributes) {
      const InodeRef inode = names_.bind(place, {asked, *attributes});
      entry.file = inode->id;
      entry.type = inode->type;
      pruner_.keep_within_limit();
    } else if (failed_with(attributes, ENOENT)) {
      names_.unbind(place, asked);
      const InodeRef kept = names_.find(place).inode;
      entry = kept ? DirectoryEntry{entry.name, kept->id, kept->type} : DirectoryEntry();
    } else {
      // It is listed all the same, and whoever looks it up gets the origin's error.
      const InodeRef known = names_.find(place).inode;
      entry.file = known ? known->id : Names::natural_id(place);
      names_.note_unreadable(place);
      all_known = false;
    }
  });
  std::erase_if(entries, [](const DirectoryEntry& entry) { return entry.name.empty(); });
  return all_known;
}

bool Lister::note_stale_lookup(Inode& folder, Duration revalidate) {
  if (revalidate.count() == 0) return false;
  const auto count_lookup = [&](InodeState::Folder& state) {
    // One name goes stale once in that time, so polling a few files never adds up to a walk.
    if (clock_.steady() - state.first_stale_lookup > revalidate) state.stale_lookups = 0;
    if (state.stale_lookups == 0) state.first_stale_lookup = clock_.steady();
    return ++state.stale_lookups;
  };
  const std::uint32_t lookups = count_lookup(LockedInode(folder)->folder);
  const bool was_listed = folder.listed_at() > kDistrusted;
  if (lookups < kLookupsOfAWalk || !std::has_single_bit(lookups)) return false;

  // Revalidating all must take no longer than the single lookups have so far.
  const std::size_t affordable = lookups * kParallelStats;
  const auto using_path = paths_.lock_for_use(folder);
  const std::unique_lock listing(LockedInode::listing_mutex(folder), std::try_to_lock);
  if (!listing) return false;
  std::vector<DirectoryEntry> entries = known_entries(folder, affordable + 1);
  const Result<std::string> path = paths_.of(folder);
  if (entries.size() > affordable || !path || !renames_.check_none_at(*path)) return false;
  if (was_listed) return relist(folder, *path).has_value();

  const auto rights = folder.borrow_owners_rights();
  const Result<OriginFileRef> directory = origin_.open(*path, O_PATH | O_DIRECTORY);
  if (directory) revalidate_all(folder, *path, **directory, entries);
  LockedInode(folder)->folder.stale_lookups = 0;
  return directory.has_value();
}

}  // namespace nearfs::cache
