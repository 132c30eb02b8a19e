#include "cache/writeback/name_conflicts.h"

#include <ranges>

#include "cache/writeback/conflicts.h"

namespace nearfs::cache {

using Author = PendingTable::Author;

void NameConflicts::uncover(const NameInFolder& name) {
  const InodeRef folder = inodes_.find(name.folder);
  if (!folder) return;
  const Place place{*folder, name.name};
  if (const auto using_path = paths_.lock_for_use(*folder); !resolver_.ask_origin(place)) {
    names_.note_unreadable(place);
    names_.distrust(place);
  }
  ++folder->entry_changes;
  invalidations_.invalidate_name(name);
}

void NameConflicts::rename_ours(const InodeRef& inode, const NameInFolder& name, FileId into,
                                ConflictKind kind) {
  const InodeRef folder = inodes_.find(into);
  NameInFolder other{.folder = into};
  {
    PendingTable::Access table(table_);
    PendingRecord& record = table.edit(inode);
    if (!folder || !record.has_name(name)) return;  // a program has renamed or deleted it since
    int attempt = 0;
    do {
      other.name = conflict_path(name.name, ++attempt, clock_.wall());
    } while (!pending_names_.slots_at(into, other.name).empty() ||
             names_.find({*folder, other.name}).has_entry);
    std::ranges::replace(record.names, name, other);
    table.find(inode->id)->schedule.publishes_as.reset();
    std::ignore = table.commit(Author::kReplay);
  }
  ++folder->entry_changes;
  invalidations_.invalidate_name(name);
  invalidations_.invalidate_name(other);
  stats_.note_conflict(
      {.path = paths_.reported(name), .kept_as = paths_.reported(other), .kind = kind});
}

void NameConflicts::give_way(const InodeRef& inode, const NameInFolder& name, ConflictKind kind) {
  uncover(name);  // first, so that the name is never missing
  rename_ours(inode, name, name.folder, kind);
}

FileId NameConflicts::folder_left_above(FileId folder) {
  const auto keeping_paths = paths_.lock_against_renames();
  InodeRef step = inodes_.find(folder);
  for (int depth = 0; step && depth < kDeepestPath; ++depth) {
    const std::optional<Link> link = step->first_link();
    step = link && link->parent != kNoParent ? inodes_.find(link->parent) : nullptr;
    const Result<std::string> path = step ? paths_.of(*step) : fail(ESTALE);
    const Result<Attributes> found = path ? origin_.stat(*path) : fail(ENOENT);
    if (found ? S_ISDIR(found->mode) : !says_name_is_gone(found)) return step->id;
  }
  return inodes_.root_id();
}

void NameConflicts::move_up(const InodeRef& inode, FileId folder) {
  const FileId above = folder_left_above(folder);
  const PendingRef record = inode->pending();
  for (const NameInFolder& name : record->names) {
    if (name.folder == folder && !record->has_at_origin(name))
      rename_ours(inode, name, above, ConflictKind::kFolderGone);
  }
}

void NameConflicts::keep_theirs(const InodeRef& inode, const NameInFolder& name,
                                std::optional<ConflictKind> kind) {
  const InodeRef folder = inodes_.find(name.folder);
  const std::string path = paths_.reported(name);
  {
    PendingTable::Access table(table_);
    PendingRecord& record = table.edit(inode);
    // A program may have given it that very name again.
    if (!folder || record.has_name(name)) return;
    // Theirs gets a new inode: the kernel takes ours for deleted, and its handles keep the old
    // file.
    inode->is_folder() ? names_.forget(*inode) : names_.detach({*folder, name.name}, *inode);
    std::erase(record.at_origin, name);
    if (record.at_origin.empty()) record.names.clear();
    names_.note_unreadable({*folder, name.name});  // so that no listing lacks it meanwhile
    std::ignore = table.commit(Author::kReplay);
  }
  if (const DirtyRef file = inode->dirty_file()) dirty_.note_names(*file);
  uncover(name);
  if (kind) stats_.note_conflict({.path = path, .kept_as = path, .kind = *kind});
}

void NameConflicts::give_up(const InodeRef& inode, const NameInFolder& name,
                            const InodeRef& replaced) {
  const InodeRef folder = inodes_.find(name.folder);
  std::vector<NameInFolder> lost{name};
  std::string path = paths_.reported(name);
  {
    PendingTable::Access table(table_);
    PendingRecord& record = table.edit(inode);
    if (!folder) return;
    inode->is_folder() ? names_.forget(*inode) : names_.detach({*folder, name.name}, *inode);
    std::erase(record.at_origin, name);
    std::erase(record.names, name);
    if (record.at_origin.empty()) {
      std::ranges::move(std::exchange(record.names, {}), std::back_inserter(lost));
      record.edits = {};
      if (record.shown) record.shown->links = 0;
    }
    std::ignore = table.commit(Author::kReplay);
  }
  for (const NameInFolder& one : lost) {
    if (replaced && replaced->pending() && replaced->pending()->has_at_origin(one))
      keep_theirs(replaced, one, std::nullopt);
    uncover(one);
  }
  // Under the name that the user knows it by.
  if (PendingNames::is_temporary(name.name)) path = paths_.reported(lost.back());
  stats_.note_conflict({.path = path, .kind = ConflictKind::kGone});
}

Result<> NameConflicts::make_again(const InodeRef& folder) {
  std::vector<InodeRef> chain;
  for (InodeRef step = folder; step && !is_root(step->id);) {
    const std::optional<Link> link = step->first_link();
    if (!link || chain.size() == kDeepestPath) return fail(ENOTDIR);
    chain.push_back(std::exchange(step, inodes_.find(link->parent)));
  }
  const auto keeping_paths = paths_.lock_against_renames();
  bool has_made_any = false;
  for (const InodeRef& step : std::views::reverse(chain)) {
    const std::string path = NEARFS_TRY(paths_.of(*step));
    const Result<Attributes> found = origin_.stat(path);
    if (found && !S_ISDIR(found->mode)) return fail(ENOTDIR);
    if (found) continue;
    if (!says_name_is_gone(found)) return fail(found.error());
    const Attributes known = step->attributes();
    const Result<> made =
        origin_.make(path, {.mode = known.mode | S_IRWXU}, {known.user, known.group});
    if (failed_with(made, EEXIST)) continue;  // another step has just done it
    NEARFS_TRY(made);
    names_.distrust_listing(*step);
    if (std::exchange(has_made_any, true)) continue;
    const std::string shown = paths_.reported(*step);
    stats_.note_conflict({.path = shown, .kept_as = shown, .kind = ConflictKind::kFolderGone});
  }
  // The client may still show a folder that is gone, as sshfs does for 20 s.
  return has_made_any ? Result<>() : fail(Abort::kTooEarly);
}

void NameConflicts::note_merge(const Inode& folder) {
  const std::string path = paths_.reported(folder);
  stats_.note_conflict({.path = path, .kept_as = path, .kind = ConflictKind::kBothMadeFolder});
}

}  // namespace nearfs::cache
