// Removing and renaming.
#include <cstdio>
#include <thread>

#include "cache/base/printable.h"
#include "cache/metadata/bystander.h"
#include "cache/metadata/tree_editor.h"

namespace nearfs::cache {
namespace {

bool is_only_in_cache(Inode& inode) {
  const DirtyRef file = dirty_file_of(inode);
  return file && !file->journal->home().is_at_origin;
}

}  // namespace

Result<> TreeEditor::prepare_to_unname(Inode* inode, bool exchanges) {
  if (inode == nullptr || !names_.is_anchored(*inode)) return {};
  if (inode->is_folder()) return exchanges ? write_back_.destager.drain_all({}) : Result<>();
  std::unique_lock lock(inode->mutex);
  const bool has_unknown_names = inode->record.attributes.links > inode->record.links.size();
  lock.unlock();
  return exchanges || has_unknown_names ? write_back_.destager.drain(*inode) : Result<>();
}

Result<> TreeEditor::remove(Place place, bool is_folder) {
  NEARFS_TRY(write_back_.names.resolve());
  while (true) {
    const InodeRef inode = NEARFS_TRY(occupant(place));
    NEARFS_TRY(prepare_to_unname(inode.get(), false));
    {
      const OperationLocks locks(names_, {&place.folder, inode.get()});
      if (names_.find(place).inode != inode) continue;
      NEARFS_TRY(remove_locked(place, is_folder, inode.get()));
    }
    if (inode) write_back_.editor.drop_if_deleted(*inode);
    return {};
  }
}

Result<> TreeEditor::remove_locked(Place place, bool is_folder, Inode* inode) {
  const std::string path = NEARFS_TRY(names_.path_of(place));
  Bystander survivor(view_, versions_);
  DirtyNames::Affected dirty;
  if (inode != nullptr) {
    if (inode->is_folder() && names_.is_anchored(*inode))
      return fail(is_folder ? ENOTEMPTY : EISDIR);
    NEARFS_TRY(survivor.watch_if_it_survives(*inode, place.folder));
    dirty = NEARFS_TRY(write_back_.names.announce({.from = path, .moved = *inode}));
  }
  Result<> removed;
  if (inode == nullptr || !is_only_in_cache(*inode)) {
    removed = edited(place, is_folder && inode != nullptr ? remove_folder(path, *inode)
                                                          : origin_.remove(path, is_folder));
  }
  if (!dirty.empty() && failed_with(removed, ENOENT)) removed = {};
  if (removed) names_.remove(place);
  write_back_.names.conclude(dirty, removed);
  NEARFS_TRY(removed);
  survivor.finish();
  if (!dirty.empty()) write_back_.editor.note_new_ctime(*inode);
  rules_.marks().note_removal(path);
  return {};
}

// NFS and FUSE origins keep a deleted file under a hidden name while we have it open, and the
// kernel tells us of a close only some time after close() has returned.
Result<> TreeEditor::remove_folder(const std::string& path, Inode& folder) {
  constexpr std::chrono::milliseconds kPatience{300};
  constexpr std::chrono::milliseconds kPause{10};
  std::unique_lock lock(folder.mutex);
  SteadyTime give_up_at = folder.removed_open_child_at + kPatience;
  lock.unlock();
  Result<> removed = origin_.remove(path, true);
  const auto may_be_emptied = [&] {
    if (folder.scouted_children > 0) give_up_at = steady_now() + kPatience;
    return steady_now() < give_up_at;
  };
  while (failed_with(removed, ENOTEMPTY) && may_be_emptied()) {
    std::this_thread::sleep_for(kPause);
    removed = origin_.remove(path, true);
  }
  if (!removed) {
    lock.lock();
    folder.record.distrust_listing();  // so that `rm -r` can see what is in the way
  }
  return removed;
}

Result<> TreeEditor::rename(Place from, Place to, unsigned flags) {
  NEARFS_TRY(write_back_.names.resolve());
  const bool exchanges = (flags & RENAME_EXCHANGE) != 0;
  while (true) {
    const InodeRef moved = NEARFS_TRY(occupant(from));
    const InodeRef replaced = NEARFS_TRY(occupant(to));
    if (!moved) return fail(ENOENT);
    if (exchanges) NEARFS_TRY(prepare_to_unname(moved.get(), true));
    NEARFS_TRY(prepare_to_unname(replaced.get(), exchanges));
    {
      const OperationLocks locks(names_, {&from.folder, &to.folder, moved.get(), replaced.get()},
                                 moved->is_folder() || (replaced && replaced->is_folder()));
      if (names_.find(from).inode != moved || names_.find(to).inode != replaced) continue;
      if (replaced && (flags & RENAME_NOREPLACE) != 0) return fail(EEXIST);
      if (moved == replaced) return {};
      NEARFS_TRY(rename_locked(from, to, flags, *moved, replaced.get()));
    }
    if (replaced) write_back_.editor.drop_if_deleted(*replaced);
    return {};
  }
}

Result<> TreeEditor::rename_locked(Place from, Place to, unsigned flags, Inode& moved,
                                   Inode* replaced) {
  const DirtyNames::Renaming renaming{NEARFS_TRY(names_.path_of(from)),
                                      NEARFS_TRY(names_.path_of(to)), moved, replaced};
  const bool exchanges = (flags & RENAME_EXCHANGE) != 0;
  const bool target_holds_dirty = replaced != nullptr && names_.is_anchored(*replaced);
  // After a crash there would be no telling whether it had happened.
  if ((flags & (RENAME_EXCHANGE | RENAME_WHITEOUT)) != 0 &&
      (target_holds_dirty || names_.is_anchored(moved))) {
    return fail(EINVAL);
  }
  if (target_holds_dirty && replaced->is_folder()) return fail(ENOTEMPTY);
  if (write_back_.names.leaves_local_rule(moved, renaming.from, renaming.to,
                                          replaced != nullptr && !is_only_in_cache(*replaced)))
    NEARFS_TRY(write_back_.names.publish(*dirty_file_of(moved)));

  Bystander source(view_, versions_);
  Bystander target(view_, versions_);
  NEARFS_TRY(source.watch(moved));
  if (replaced != nullptr) {
    NEARFS_TRY(exchanges ? target.watch(*replaced)
                         : target.watch_if_it_survives(*replaced, to.folder));
  }
  const DirtyNames::Affected dirty = NEARFS_TRY(write_back_.names.announce(renaming));
  const Result<> renamed = edited(from, edited(to, rename_at_origin(renaming, flags)));
  if (renamed) exchanges ? names_.exchange(from, to) : names_.move(from, to);
  write_back_.names.conclude(dirty, renamed);
  NEARFS_TRY(renamed);
  // The old name has a file that we know nothing of.
  if ((flags & RENAME_WHITEOUT) != 0 || (exchanges && replaced == nullptr)) names_.distrust(from);
  source.finish();
  target.finish();
  if (target_holds_dirty) write_back_.editor.note_new_ctime(*replaced);

  if (moved.is_folder()) publish_moved(dirty, renaming);
  if (!exchanges) rules_.marks().note_move(renaming.from, renaming.to);
  enforcer_.note_move(moved);
  if (exchanges && replaced != nullptr) enforcer_.note_move(*replaced);
  return {};
}

Result<> TreeEditor::rename_at_origin(const DirtyNames::Renaming& renaming, unsigned flags) {
  if (!is_only_in_cache(renaming.moved)) {
    const Result<> renamed = origin_.rename(renaming.from, renaming.to, flags);
    if (!failed_with(renamed, ENOENT) || !is_local(renaming.moved)) return renamed;
  }
  if (renaming.replaced == nullptr || is_only_in_cache(*renaming.replaced)) return {};
  const Result<> removed = origin_.remove(renaming.to, false);
  return failed_with(removed, ENOENT) ? Result<>() : removed;
}

void TreeEditor::publish_moved(const DirtyNames::Affected& files,
                               const DirtyNames::Renaming& renaming) {
  for (const DirtyRef& file : files) {
    const std::string path = names_.path_of(*file->inode).value_or("");
    if (!is_at_or_below(path, renaming.to) ||
        !write_back_.names.leaves_local_rule(
            *file->inode, renaming.from + path.substr(renaming.to.size()), path)) {
      continue;
    }
    if (const Result<> published = write_back_.names.publish(*file); !published) {
      log_warning(printable(path) + " stays local, since it cannot be made at the origin: " +
                  describe(published.error()));
    }
  }
}

}  // namespace nearfs::cache
