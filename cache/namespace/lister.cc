#include "cache/namespace/lister.h"

#include <fcntl.h>

#include <algorithm>
#include <unordered_set>

#include "cache/base/text.h"
#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {
namespace {

WallTime listing_checked_at(const Inode& folder) {
  const LockedInode state(folder);
  return state->record.vouched_until(state->record.listed_at, state->folder.listed_version);
}

// The inode numbers that more than one name has.
std::unordered_set<ino_t> shared_numbers(const std::vector<ListedName>& listed) {
  std::unordered_set<ino_t> seen;
  std::unordered_set<ino_t> shared;
  for (const ListedName& one : listed) {
    if (one.origin_inode != 0 && !seen.insert(one.origin_inode).second)
      shared.insert(one.origin_inode);
  }
  return shared;
}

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
  return rules_.trust_left(listing_checked_at(folder), revalidate);
}

WallTime Lister::absences_checked_at(Inode& folder) {
  const WallTime listed_at = listing_checked_at(folder);
  if (listed_at <= kDistrusted || !store_.reads_are_reliable()) return kUnchecked;
  return listed_at - paths_.traits_of(folder).listing_lag;
}

bool Lister::needs_check(Place place) {
  const Names::Found found = names_.find(place);
  if (!found.inode) return found.has_entry;
  const Duration revalidate = rules_.revalidate(place, found.inode->size());
  return rules_.trust_left(found.checked_at, revalidate) == Duration() && !found.inode->is_dirty();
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

std::vector<DirectoryEntry> Lister::shown_entries(const Inode& folder) {
  std::vector<DirectoryEntry> entries = known_entries(folder);
  PendingNames::apply(pending_.slots_in(folder.id), entries);
  return entries;
}

Result<std::vector<DirectoryEntry>> Lister::list(Inode& folder, Duration revalidate) {
  // Taken first: a change that is sent meanwhile may or may not be in the origin's listing.
  const std::vector<PendingNames::Slot> slots = pending_.slots_in(folder.id);
  std::vector<DirectoryEntry> entries;
  if (!folder.is_new()) entries = NEARFS_TRY(list_at_origin(folder, revalidate));
  PendingNames::apply(slots, entries);
  // So may a temporary name that has come into use since.
  std::erase_if(entries, [&](const DirectoryEntry& entry) {
    if (!PendingNames::is_temporary(entry.name)) return false;
    const std::optional<PendingNames::Slot> slot = pending_.find({folder, entry.name}, false);
    return slot ? !slot->is_shown : !names_.find({folder, entry.name}).inode;
  });
  return entries;
}

Result<std::vector<DirectoryEntry>> Lister::list_with_attributes(Inode& folder) {
  std::vector<DirectoryEntry> entries = NEARFS_TRY(list(folder));
  // Without trust, each lookup would ask again.
  if (rules_.revalidate(folder) == Duration()) return entries;
  std::vector<std::string> names;
  for (const DirectoryEntry& entry : entries) {
    if (needs_check({folder, entry.name})) names.push_back(entry.name);
    if (names.size() < NameChecker::kStep && (names.empty() || &entry != &entries.back())) continue;
    if (Requester::current().has_given_up({}) || paths_.health_of(folder).outage()) break;
    checker_.check(folder, std::exchange(names, {}));
  }
  return entries;
}

Result<> Lister::list_again(Inode& folder) {
  if (folder.is_new()) return {};
  std::ignore = renames_.resolve(folder);  // if that fails, so does relist()
  const auto using_path = paths_.lock_for_use(folder);
  const MutexLock listing(LockedInode::listing_mutex(folder));
  NEARFS_TRY(relist(folder));
  return {};
}

void Lister::survey(Inode& folder, std::size_t at_most) {
  if (folder.is_new() || has_whole_listing(folder) || !renames_.resolve(folder)) return;
  const auto using_path = paths_.lock_for_use(folder);
  const MutexLock listing(LockedInode::listing_mutex(folder));
  if (!has_whole_listing(folder)) std::ignore = relist(folder, at_most);
}

Result<std::vector<DirectoryEntry>> Lister::list_at_origin(Inode& folder, Duration revalidate) {
  const auto from_cache = [&]() -> std::optional<std::vector<DirectoryEntry>> {
    if (trust_in_listing(folder, revalidate).count() == 0) return std::nullopt;
    std::vector<DirectoryEntry> entries = known_entries(folder);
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
  Result<std::vector<DirectoryEntry>> listed = relist(folder);
  if (failed_with(listed, ESTALE) && !paths_.of(folder)) return fail(ENOENT);
  if (says_name_is_gone(listed) && names_.is_anchored(folder))
    return drop_all_but(folder, {}, versions_.ask());
  if (!met_outage(listed)) return listed;
  // Never a part of it: a program would take the rest for deleted.
  std::vector<DirectoryEntry> known = known_entries(folder);
  if (has_whole_listing(folder)) return known;
  return listed;
}

Result<std::vector<DirectoryEntry>> Lister::relist(Inode& folder,
                                                   std::optional<std::size_t> survey_limit) {
  // All this is taken before the origin is asked, since it may change meanwhile.
  const std::uint32_t pruned_before = LockedInode(folder)->folder.entries_pruned;
  const std::optional<Version> version =
      versions_.vouching_version(folder, paths_.traits_of(folder));
  const std::vector<DirectoryEntry> known = known_entries(folder);
  // A name that we are removing, or that a replay passes through, may be listed and yet be gone.
  const auto has_passing_names = [&] {
    return folder.may_hide_removed_child() || pending_.any_in(folder.id);
  };
  const bool was_anchored = names_.is_anchored(folder);
  const bool had_passing_names = has_passing_names();
  const QueryStamp asked = versions_.ask();

  const auto rights = folder.borrow_owners_rights();
  const OpenFolder opened = NEARFS_TRY(checker_.open(folder, O_RDONLY));
  const std::vector<ListedName> listed =
      NEARFS_TRY(names_at_origin(opened, survey_limit.value_or(SIZE_MAX)));
  std::vector<DirectoryEntry> entries =
      entries_for(folder, listed, known, had_passing_names || has_passing_names(), !survey_limit);
  // Before the missing names are dropped, so that a renamed folder is simply moved.
  const bool all_known = check_doubtful(opened, entries);
  const std::vector<DirectoryEntry> kept = drop_all_but(folder, listed, asked);
  entries.insert(entries.end(), kept.begin(), kept.end());
  if (!kept.empty()) std::ranges::sort(entries, {}, &DirectoryEntry::name);

  if (survey_limit) return entries;
  // An anchored file can hide one of the origin's, or outlast its name there. When it goes, the
  // origin's folder does not change.
  const bool is_as_listed = !was_anchored && !names_.is_anchored(folder);
  const LockedInode state(folder);
  state->record.listed_at = all_known ? asked.at : kDistrusted;
  if (state->folder.entries_pruned != pruned_before) state->record.listed_at = kUnchecked;
  state->folder.listed_version = is_as_listed ? version : std::nullopt;

  inodes_.save(state);
  return entries;
}

Result<std::vector<ListedName>> Lister::names_at_origin(const OpenFolder& folder,
                                                        std::size_t at_most) {
  const bool hides_removed_child = folder.inode.may_hide_removed_child();
  std::vector<ListedName> names = NEARFS_TRY(folder.file->first_names(at_most));
  if (names.size() > at_most) return fail(EFBIG);
  if (hides_removed_child)
    std::erase_if(names, [](const ListedName& one) { return is_name_of_removed_file(one.name); });
  std::ranges::sort(names, {}, &ListedName::name);
  aliases_.follow_listing(folder.inode, names);

  // A listing can lack a mountpoint whose file system is unmounted, and one that lags can lack new
  // files. So those names are added, and their stat decides. Of two with one name, the first stays.
  for (std::string& name : origin_.mountpoints_in(folder.path))
    names.insert(names.begin(), {.name = std::move(name)});
  if (folder.file->traits().listing_lag.count() > 0) {
    for (DirectoryEntry& known : known_entries(folder.inode))
      names.push_back({.name = std::move(known.name)});
  }
  std::ranges::stable_sort(names, {}, &ListedName::name);
  names.erase(std::ranges::unique(names, {}, &ListedName::name).begin(), names.end());
  return names;
}

// Under `write: deferred`, any file of a listed folder can be changed while the origin is away, and
// that takes its attributes.
bool Lister::must_work_offline(Place place) {
  if (!rules_.may_defer() || names_.find(place).inode) return false;
  const std::string path = paths_.shown(place).value_or("");
  return rules_.decide({.path = path}).write_mode() == config::WriteMode::kDeferred;
}

bool Lister::is_replaced(const DirectoryEntry& known, const ListedName& listed) {
  const InodeRef inode = inodes_.find(known.file);
  return inode && listed.origin_inode != 0 &&
         inode->attributes().origin_inode != listed.origin_inode;
}

// Whether its id may be another than the natural one, which a bare entry shows.
bool Lister::may_be_known_file(Place place, const ListedName& listed, dev_t device) {
  return inodes_.find(Names::natural_id(place)) ||
         (listed.origin_inode != 0 &&
          inodes_.find_by_origin_inode(
              {.origin_device = device, .origin_inode = listed.origin_inode}));
}

std::vector<DirectoryEntry> Lister::entries_for(Inode& folder,
                                                const std::vector<ListedName>& listed,
                                                const std::vector<DirectoryEntry>& known,
                                                bool doubts_new_names, bool is_listing) {
  const std::unordered_set<ino_t> hard_links = shared_numbers(listed);
  const dev_t device = folder.attributes().origin_device;
  const bool has_real_inodes = paths_.traits_of(folder).has_real_inodes;
  // Only a stat of a name with a letter finds out, and that must be known while the origin is away.
  bool tries_case = !aliases_.seems_to_ignore_case(folder);
  std::vector<DirectoryEntry> entries;
  entries.reserve(listed.size());
  for (const ListedName& one : listed) {
    const Place place{folder, one.name};
    DirectoryEntry& entry = entries.emplace_back(one.name);
    if (one.type == 0 || (is_listing && must_work_offline(place))) continue;
    if (tries_case && swap_ascii_case(one.name) != one.name) {
      tries_case = false;
      continue;
    }
    const auto old = std::ranges::lower_bound(known, one.name, {}, &DirectoryEntry::name);
    if (old != known.end() && old->name == one.name) {
      if (old->type == one.type && !(has_real_inodes && is_replaced(*old, one))) entry = *old;
    } else if (!doubts_new_names && !hard_links.contains(one.origin_inode) &&
               !names_.absent().contains(place) && !may_be_known_file(place, one, device)) {
      entry = names_.note_listed(place, one.type);
      pruner_.keep_within_limit();
    }
  }
  return entries;
}

bool Lister::check_doubtful(const OpenFolder& folder, std::vector<DirectoryEntry>& entries) {
  std::vector<DirectoryEntry*> doubtful;
  for (DirectoryEntry& entry : entries) {
    if (entry.file == FileId{}) doubtful.push_back(&entry);
  }
  const std::vector<std::size_t> unreadable = checker_.check_entries(folder, doubtful);
  // These are listed all the same, and whoever looks one up gets the origin's error.
  for (const std::size_t index : unreadable) {
    DirectoryEntry& entry = *doubtful[index];
    entry.file = names_.note_listed({folder.inode, entry.name}, 0).file;
  }
  std::erase_if(entries, [](const DirectoryEntry& entry) { return entry.name.empty(); });
  return unreadable.empty();
}

std::vector<DirectoryEntry> Lister::drop_all_but(Inode& folder,
                                                 const std::vector<ListedName>& listed,
                                                 QueryStamp asked) {
  std::vector<DirectoryEntry> kept;
  names_.for_each_entry(folder, [&](const DirectoryEntry& known) {
    if (std::ranges::binary_search(listed, known.name, {}, &ListedName::name)) return true;
    const Place place{folder, known.name};
    // This very listing may have added bare entries since it asked.
    moved_.unbind(place, names_.find(place).is_bare() ? versions_.ask() : asked);
    if (names_.find(place).inode) kept.push_back(known);
    return true;
  });
  return kept;
}

}  // namespace nearfs::cache
