#include "cache/ops/renamer.h"

#include <cstdio>
#include <thread>

#include "cache/base/text.h"
#include "cache/namespace/own_changes.h"

namespace nearfs::cache {
namespace {

using std::chrono::milliseconds;

// Deleting a file that a program really has open succeeds, so that is not held up for long.
constexpr milliseconds kPatienceBeforeUnlink{200};
// Renaming over one fails, as does removing or renaming a folder around one.
constexpr milliseconds kPatienceBeforeFailure{1000};
// After this many, the file is being written all the while, and so is open anyway.
constexpr int kMostDestagesAwaited = 3;
// A journal cannot follow these: after a crash there would be no telling whether one had happened.
constexpr unsigned kFlagsNeedingCleanFiles = RENAME_EXCHANGE | RENAME_WHITEOUT;

bool is_only_in_cache(const Inode& inode) {
  const DirtyRef file = inode.dirty_file();
  return file && !file->journal->header().is_at_origin;
}

}  // namespace

struct Renamer::Rename {
  bool exchanges() const { return (flags & RENAME_EXCHANGE) != 0; }

  Place from;
  Place to;
  Place spelt_to;
  unsigned flags;
  Renaming files;  // and their paths
};

Result<> Renamer::rename(Place spelt_from, Place spelt_to, unsigned flags) {
  NEARFS_TRY(renames_.resolve(spelt_from.folder));
  NEARFS_TRY(renames_.resolve(spelt_to.folder));
  for (int attempt = 0;; ++attempt) {
    const auto [from_name, moved] = NEARFS_TRY(occupant_of(spelt_from));
    Occupant target = NEARFS_TRY(occupant_of(spelt_to));
    if (!moved) return fail(ENOENT);
    const bool only_changes_case = &spelt_from.folder == &spelt_to.folder &&
                                   target.name == from_name && spelt_to.name != from_name &&
                                   (flags & RENAME_EXCHANGE) == 0;
    if (only_changes_case) target = {.name = spelt_to.name};
    const InodeRef& replaced = target.inode;
    const Place from{spelt_from.folder, from_name};
    const Place to{spelt_to.folder, target.name};
    NEARFS_TRY(prepare(*moved, replaced.get(), flags));

    Result<> renamed;
    {
      const auto locks =
          paths_.lock_for_change({&from.folder, &to.folder, moved.get(), replaced.get()},
                                 moved->is_folder() || (replaced && replaced->is_folder()));
      if (names_.find(from).inode != moved || names_.find(to).inode != replaced) continue;
      if (replaced && (flags & RENAME_NOREPLACE) != 0) return fail(EEXIST);
      if (moved == replaced) return {};
      if (attempt < kMostDestagesAwaited && has_begun_destage(replaced.get())) continue;
      const Renaming files{NEARFS_TRY(paths_.of(from)), NEARFS_TRY(paths_.of(to)), *moved,
                           replaced.get()};
      renamed = rename_locked({from, to, spelt_to, flags, files});
    }
    if (renamed && replaced) table_.drop_if_deleted(*replaced);

    constexpr milliseconds kPause{20};
    if (attempt * kPause >= kPatienceBeforeFailure ||
        !may_wait_for_close(renamed, *moved, replaced.get()))
      return renamed;
    std::this_thread::sleep_for(kPause);
  }
}

Result<> Renamer::rename_locked(const Rename& rename) {
  const auto& [from, to, moved, replaced] = rename.files;
  NEARFS_TRY(prepare_dirty_files(rename));

  CtimeGuard source(resolver_, versions_);
  CtimeGuard target(resolver_, versions_);
  NEARFS_TRY(source.watch(moved));
  if (replaced != nullptr) {
    NEARFS_TRY(rename.exchanges() ? target.watch(*replaced)
                                  : target.watch_if_it_survives(*replaced, rename.to.folder));
  }

  const RenameLog::Affected dirty = NEARFS_TRY(log_.announce(rename.files));
  const Result<> renamed =
      names_.noting_change(rename.from, names_.noting_change(rename.to, rename_at_origin(rename)));
  if (renamed && rename.exchanges()) names_.exchange(rename.from, rename.to);
  if (renamed && !rename.exchanges()) names_.move(rename.from, rename.to);
  log_.conclude(dirty, renamed);
  NEARFS_TRY(renamed);

  source.finish();
  target.finish();
  distrust_uncertain_names(rename);
  if (replaced != nullptr) table_.note_new_ctime(*replaced);
  table_.note_new_ctime(moved);
  if (moved.is_folder()) publisher_.publish_moved(dirty, rename.files);
  if (!rename.exchanges()) marks_.note_move(from, to);
  enforcer_.note_move(moved);
  if (rename.exchanges() && replaced != nullptr) enforcer_.note_move(*replaced);
  return {};
}

Result<> Renamer::prepare_dirty_files(const Rename& rename) {
  const auto& [from, to, moved, replaced] = rename.files;
  const bool target_holds_dirty = replaced != nullptr && names_.holds_dirty(*replaced);
  if ((rename.flags & kFlagsNeedingCleanFiles) != 0 &&
      (target_holds_dirty || names_.holds_dirty(moved)))
    return fail(EINVAL);
  if (target_holds_dirty && replaced->is_folder()) return fail(ENOTEMPTY);
  return publisher_.publish_if_leaving(moved, from, to,
                                       replaced != nullptr && !is_only_in_cache(*replaced));
}

Result<> Renamer::rename_at_origin(const Rename& rename) {
  const auto& [from, to, moved, replaced] = rename.files;
  if (!is_only_in_cache(moved)) {
    const Result<> renamed =
        origin_.rename(from, NEARFS_TRY(paths_.of(rename.spelt_to)), rename.flags);
    if (!failed_with(renamed, ENOENT) || !moved.is_local()) return renamed;
  }
  // The origin lacks the moved file, so all that happens there is that the target goes.
  if (replaced == nullptr || is_only_in_cache(*replaced)) return {};
  const Result<> removed = origin_.remove(to, false);
  return failed_with(removed, ENOENT) ? Result<>() : removed;
}

void Renamer::distrust_uncertain_names(const Rename& rename) {
  // The old name now has a file that we know nothing of.
  if ((rename.flags & RENAME_WHITEOUT) != 0 ||
      (rename.exchanges() && rename.files.replaced == nullptr))
    names_.distrust(rename.from);
  // Origins differ in which spelling they keep, so the next listing must say.
  const std::string& spelt = rename.spelt_to.name;
  if (spelt != rename.to.name || (&rename.from.folder == &rename.to.folder &&
                                  fold_case(rename.from.name) == fold_case(spelt))) {
    names_.distrust(rename.to);
  }
}

Result<> Renamer::remove(Place spelt, bool is_folder) {
  NEARFS_TRY(renames_.resolve(spelt.folder));
  for (int attempt = 0;; ++attempt) {
    const auto [name, inode] = NEARFS_TRY(occupant_of(spelt));
    const Place place{spelt.folder, name};
    NEARFS_TRY(destage_before_unnaming(inode.get(), false));
    if (!is_folder) await_closes(inode.get(), kPatienceBeforeUnlink);
    {
      const auto locks = paths_.lock_for_change({&place.folder, inode.get()});
      if (names_.find(place).inode != inode) continue;
      if (attempt < kMostDestagesAwaited && has_begun_destage(inode.get())) continue;
      NEARFS_TRY(remove_locked(place, is_folder, inode.get()));
    }
    if (inode) table_.drop_if_deleted(*inode);
    return {};
  }
}

Result<> Renamer::remove_locked(Place place, bool is_folder, Inode* inode) {
  const std::string path = NEARFS_TRY(paths_.of(place));
  CtimeGuard survivor(resolver_, versions_);
  RenameLog::Affected dirty;
  if (inode != nullptr) {
    if (inode->is_folder() && names_.holds_dirty(*inode))
      return fail(is_folder ? ENOTEMPTY : EISDIR);
    NEARFS_TRY(survivor.watch_if_it_survives(*inode, place.folder));
    dirty = NEARFS_TRY(log_.announce({.from = path, .moved = *inode}));
  }

  Result<> removed;
  if (inode == nullptr || !is_only_in_cache(*inode)) {
    removed = names_.noting_change(place, is_folder && inode != nullptr
                                              ? remove_folder(path, *inode)
                                              : origin_.remove(path, is_folder));
  }
  if (!dirty.empty() && failed_with(removed, ENOENT)) removed = {};
  if (removed) names_.remove(place);
  log_.conclude(dirty, removed);
  NEARFS_TRY(removed);

  survivor.finish();
  if (!dirty.empty()) table_.note_new_ctime(*inode);
  marks_.note_removal(path);
  return {};
}

// What keeps it from being empty may be a file that only the daemon still has open.
Result<> Renamer::remove_folder(const std::string& path, Inode& folder) {
  constexpr milliseconds kPause{10};
  SteadyTime give_up_at;
  if (folder.may_hide_removed_child()) give_up_at = steady_now() + kPatienceBeforeFailure;
  Result<> removed = origin_.remove(path, true);
  while (failed_with(removed, ENOTEMPTY)) {
    if (folder.prefetched_children > 0) give_up_at = steady_now() + kPatienceBeforeFailure;
    if (steady_now() >= give_up_at) break;
    std::this_thread::sleep_for(kPause);
    removed = origin_.remove(path, true);
  }
  if (!removed) names_.distrust_listing(folder);  // so that `rm -r` can see what is in the way
  return removed;
}

// It asks the origin only if the name is unknown.
Result<Renamer::Occupant> Renamer::occupant_of(Place place) {
  if (InodeRef known = names_.find(place).inode) return Occupant{place.name, std::move(known)};
  Entry found = NEARFS_TRY(resolver_.lookup(place));
  if (!found.inode || !found.is_other_spelling) return Occupant{place.name, std::move(found.inode)};
  return Occupant{NEARFS_TRY(aliases_.known_name(place)), std::move(found.inode)};
}

Result<> Renamer::prepare(Inode& moved, Inode* replaced, unsigned flags) {
  const bool must_be_clean = (flags & kFlagsNeedingCleanFiles) != 0;
  if (must_be_clean) NEARFS_TRY(destage_before_unnaming(&moved, true));
  NEARFS_TRY(destage_before_unnaming(replaced, must_be_clean));
  if (moved.is_folder()) await_closes(&moved, {});
  if (&moved != replaced && (flags & RENAME_NOREPLACE) == 0)
    await_closes(replaced, kPatienceBeforeFailure);
  return {};
}

// A dirty file that has hard links which the cache does not know would be left without a path.
Result<> Renamer::destage_before_unnaming(Inode* inode, bool must_be_clean) {
  if (inode == nullptr || !names_.holds_dirty(*inode)) return {};
  if (inode->is_folder()) return must_be_clean ? destager_.drain_all() : Result<>();
  return must_be_clean || inode->has_unknown_names() ? destager_.drain(*inode) : Result<>();
}

// Over a target that is open, SMB's rename fails and deletes the target all the same. So the
// descriptors that only the daemon knows of must be gone first.
void Renamer::await_closes(Inode* inode, Duration patience) {
  if (inode == nullptr || !paths_.traits_of(*inode).open_files_hold_names) return;
  // A destage that fails has closed its descriptor too.
  if (inode->is_folder() && names_.holds_dirty(*inode)) std::ignore = destager_.drain_all();
  if (destager_.is_destaging(*inode)) std::ignore = destager_.drain(*inode);
  const SteadyTime until = steady_now() + patience;
  while ((inode->opens().handles > 0 || inode->is_open_at_origin()) && steady_now() < until)
    std::this_thread::sleep_for(milliseconds(2));
}

// Whether one has begun since await_closes(), and must be waited for as well.
bool Renamer::has_begun_destage(Inode* inode) {
  return inode != nullptr && destager_.is_destaging(*inode) &&
         paths_.traits_of(*inode).open_files_hold_names;
}

// Whether the rename of a folder may have failed only for a close that is on its way. There is no
// telling which files below it are open, but trying again does no harm.
bool Renamer::may_wait_for_close(const Result<>& renamed, Inode& moved, Inode* replaced) {
  if (failed_with(renamed, ENOTEMPTY))
    return replaced != nullptr && replaced->may_hide_removed_child();
  return failed_with(renamed, EACCES) && moved.is_folder() &&
         paths_.traits_of(moved).open_files_hold_names;
}

}  // namespace nearfs::cache
