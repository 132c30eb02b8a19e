// Removing and renaming.
#include <cstdio>
#include <thread>

#include "cache/base/letter_case.h"
#include "cache/base/printable.h"
#include "cache/metadata/bystander.h"
#include "cache/metadata/mount_path.h"
#include "cache/metadata/tree_editor.h"

namespace nearfs::cache {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kPauseForClose{2};
// Deleting a file that a program really has open succeeds, so that is not held up for long.
constexpr milliseconds kPatienceBeforeUnlink{200};
// Renaming over one fails, as does removing or renaming a folder around one.
constexpr milliseconds kPatienceBeforeFailure{1000};
// A file that is being written all the while is open anyway.
constexpr int kMostDestagesAwaited = 3;

bool is_only_in_cache(Inode& inode) {
  const DirtyRef file = dirty_file_of(inode);
  return file && !file->journal->home().is_at_origin;
}

}  // namespace

Result<> TreeEditor::prepare_to_unname(Inode* inode, bool must_be_clean) {
  if (inode == nullptr || !names_.is_anchored(*inode)) return {};
  if (inode->is_folder()) return must_be_clean ? write_back_.destager.drain_all({}) : Result<>();
  std::unique_lock lock(inode->mutex);
  const bool has_unknown_names = inode->record.attributes.links > inode->record.links.size();
  lock.unlock();
  return must_be_clean || has_unknown_names ? write_back_.destager.drain(*inode) : Result<>();
}

// Over a target that is open, SMB's rename fails and deletes the target all the same. So the
// descriptors that only the daemon knows of must be gone first.
void TreeEditor::await_closes(Inode* inode, milliseconds patience) {
  if (inode == nullptr || !traits_of(origin_, names_, *inode).open_files_hold_names) return;
  // A destage that fails has closed its descriptor too.
  if (inode->is_folder() && names_.is_anchored(*inode))
    std::ignore = write_back_.destager.drain_all({});
  if (write_back_.destager.is_destaging(*inode)) std::ignore = write_back_.destager.drain(*inode);
  const auto is_open = [inode] {
    const std::scoped_lock lock(inode->mutex);
    return inode->handles > 0 || !inode->origin_opens.expired();
  };
  for (const SteadyTime until = steady_now() + patience; is_open() && steady_now() < until;)
    std::this_thread::sleep_for(kPauseForClose);
}

bool TreeEditor::has_begun_destage(Inode* inode) {
  return inode != nullptr && write_back_.destager.is_destaging(*inode) &&
         traits_of(origin_, names_, *inode).open_files_hold_names;
}

// There is no telling which files below a folder are open, but trying again does no harm.
bool TreeEditor::may_wait_for_close(const Result<>& renamed, Inode& moved, Inode* replaced) {
  if (failed_with(renamed, ENOTEMPTY))
    return replaced != nullptr && may_hide_removed_child(*replaced);
  return failed_with(renamed, EACCES) && moved.is_folder() &&
         traits_of(origin_, names_, moved).open_files_hold_names;
}

Result<> TreeEditor::remove(Place spelt, bool is_folder) {
  NEARFS_TRY(write_back_.names.resolve(spelt.folder));
  for (int attempt = 0;; ++attempt) {
    const auto [name, inode] = NEARFS_TRY(occupant(spelt));
    const Place place{spelt.folder, name};
    NEARFS_TRY(prepare_to_unname(inode.get(), false));
    if (!is_folder) await_closes(inode.get(), kPatienceBeforeUnlink);
    {
      const OperationLocks locks(names_, {&place.folder, inode.get()});
      if (names_.find(place).inode != inode) continue;
      if (attempt < kMostDestagesAwaited && has_begun_destage(inode.get())) continue;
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

// What is in the way may be a file that only the daemon still has open.
Result<> TreeEditor::remove_folder(const std::string& path, Inode& folder) {
  constexpr milliseconds kPause{10};
  SteadyTime give_up_at;
  if (may_hide_removed_child(folder)) give_up_at = steady_now() + kPatienceBeforeFailure;
  Result<> removed = origin_.remove(path, true);
  const auto may_be_emptied = [&] {
    if (folder.scouted_children > 0) give_up_at = steady_now() + kPatienceBeforeFailure;
    return steady_now() < give_up_at;
  };
  while (failed_with(removed, ENOTEMPTY) && may_be_emptied()) {
    std::this_thread::sleep_for(kPause);
    removed = origin_.remove(path, true);
  }
  if (!removed) {
    const std::scoped_lock lock(folder.mutex);
    folder.record.distrust_listing();  // so that `rm -r` can see what is in the way
  }
  return removed;
}

Result<> TreeEditor::prepare_to_rename(Inode& moved, Inode* replaced, unsigned flags) {
  const bool must_be_clean = (flags & (RENAME_EXCHANGE | RENAME_WHITEOUT)) != 0;
  if (must_be_clean) NEARFS_TRY(prepare_to_unname(&moved, true));
  NEARFS_TRY(prepare_to_unname(replaced, must_be_clean));
  if (moved.is_folder()) await_closes(&moved, {});
  if (&moved != replaced && (flags & RENAME_NOREPLACE) == 0)
    await_closes(replaced, kPatienceBeforeFailure);
  return {};
}

Result<> TreeEditor::rename(Place spelt_from, Place spelt_to, unsigned flags) {
  NEARFS_TRY(write_back_.names.resolve(spelt_from.folder));
  NEARFS_TRY(write_back_.names.resolve(spelt_to.folder));
  const bool exchanges = (flags & RENAME_EXCHANGE) != 0;
  for (int attempt = 0;; ++attempt) {
    const auto [from_name, moved] = NEARFS_TRY(occupant(spelt_from));
    Occupied target = NEARFS_TRY(occupant(spelt_to));
    if (!moved) return fail(ENOENT);
    // Only the case changes, and nothing is replaced.
    if (&spelt_from.folder == &spelt_to.folder && target.name == from_name &&
        spelt_to.name != from_name && !exchanges) {
      target = {.name = spelt_to.name};
    }
    const InodeRef& replaced = target.inode;
    const Place from{spelt_from.folder, from_name};
    const Place to{spelt_to.folder, target.name};
    NEARFS_TRY(prepare_to_rename(*moved, replaced.get(), flags));
    Result<> renamed;
    {
      const OperationLocks locks(names_, {&from.folder, &to.folder, moved.get(), replaced.get()},
                                 moved->is_folder() || (replaced && replaced->is_folder()));
      if (names_.find(from).inode != moved || names_.find(to).inode != replaced) continue;
      if (replaced && (flags & RENAME_NOREPLACE) != 0) return fail(EEXIST);
      if (moved == replaced) return {};
      if (attempt < kMostDestagesAwaited && has_begun_destage(replaced.get())) continue;
      renamed = rename_locked(from, to, spelt_to.name, flags, *moved, replaced.get());
    }
    if (renamed && replaced) write_back_.editor.drop_if_deleted(*replaced);
    constexpr milliseconds kPause{20};
    if (attempt * kPause >= kPatienceBeforeFailure ||
        !may_wait_for_close(renamed, *moved, replaced.get()))
      return renamed;
    std::this_thread::sleep_for(kPause);
  }
}

Result<> TreeEditor::rename_locked(Place from, Place to, const std::string& spelt, unsigned flags,
                                   Inode& moved, Inode* replaced) {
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
  const std::string spelt_path = NEARFS_TRY(names_.path_of(Place{to.folder, spelt}));
  const DirtyNames::Affected dirty = NEARFS_TRY(write_back_.names.announce(renaming));
  const Result<> renamed = edited(from, edited(to, rename_at_origin(renaming, spelt_path, flags)));
  if (renamed) exchanges ? names_.exchange(from, to) : names_.move(from, to);
  write_back_.names.conclude(dirty, renamed);
  NEARFS_TRY(renamed);
  // The old name has a file that we know nothing of.
  if ((flags & RENAME_WHITEOUT) != 0 || (exchanges && replaced == nullptr)) names_.distrust(from);
  source.finish();
  target.finish();
  // Origins differ in which spelling they keep, so the next listing must say.
  if (spelt != to.name || (&from.folder == &to.folder && fold_case(from.name) == fold_case(spelt)))
    names_.distrust(to);
  if (target_holds_dirty) write_back_.editor.note_new_ctime(*replaced);
  write_back_.editor.note_new_ctime(moved);

  if (moved.is_folder()) publish_moved(dirty, renaming);
  if (!exchanges) rules_.marks().note_move(renaming.from, renaming.to);
  enforcer_.note_move(moved);
  if (exchanges && replaced != nullptr) enforcer_.note_move(*replaced);
  return {};
}

Result<> TreeEditor::rename_at_origin(const DirtyNames::Renaming& renaming, const std::string& to,
                                      unsigned flags) {
  if (!is_only_in_cache(renaming.moved)) {
    const Result<> renamed = origin_.rename(renaming.from, to, flags);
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
