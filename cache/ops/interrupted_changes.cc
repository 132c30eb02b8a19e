#include "cache/ops/interrupted_changes.h"

#include <fcntl.h>

namespace nearfs::cache {

namespace {

// Work goes on offline under `write: deferred`, where a change never goes to the origin first.
Progress without_answer(const NameChange& change) {
  return change.is_deferred ? Progress::kNotMade : Progress::kUnknown;
}

}  // namespace

InterruptedChanges::Found InterruptedChanges::look_at_origin(Place place, const Inode* file) {
  const auto using_path = paths_.lock_for_use(place.folder);
  const Result<std::string> path = paths_.of(place);
  if (!path) return Found::kNothing;
  const auto rights = place.folder.borrow_owners_rights();
  const Result<Attributes> seen = origin_.doubting_absence(*path, origin_.stat(*path));
  if (!seen) return says_name_is_gone(seen) ? Found::kNothing : Found::kNoAnswer;
  return file != nullptr && !Versions::is_other_file(*file, *seen) ? Found::kTheFile
                                                                   : Found::kAnother;
}

FileId InterruptedChanges::shown_at(Place place) {
  const InodeRef inode = resolver_.peek(place).inode;
  return inode ? inode->id : FileId();
}

bool InterruptedChanges::is_only_in_cache(Place place) {
  if (place.folder.is_new()) return true;
  const InodeRef known = names_.find(place).inode;
  const std::optional<PendingNames::Slot> slot = pending_names_.find(place, false);
  return (known && known->is_local()) || (slot && (!slot->is_shown || slot->inode != known));
}

void InterruptedChanges::follow_rename(const NameChange& change) {
  const bool exchanges = change.kind == NameChange::Kind::kExchange;
  const InodeRef source = inodes_.find(change.from.folder);
  const InodeRef target = inodes_.find(change.to.folder);
  if ((!exchanges && change.kind != NameChange::Kind::kRename) || !source || !target) return;
  const Place from{*source, change.from.name};
  const Place to{*target, change.to.name};
  const InodeRef moved = names_.find(from).inode;
  const InodeRef replaced = names_.find(to).inode;
  if (!moved || moved->id != change.subject || is_only_in_cache(from) || is_only_in_cache(to) ||
      look_at_origin(from, moved.get()) != (exchanges ? Found::kAnother : Found::kNothing) ||
      look_at_origin(to, moved.get()) != Found::kTheFile) {
    return;
  }
  {
    const auto locks = paths_.lock_for_change(
        {source.get(), target.get(), moved.get(), replaced.get()}, /*moves_folder=*/true);
    if (!exchanges) marks_.note_move(paths_.of(from).value_or(""), paths_.of(to).value_or(""));
    exchanges ? names_.exchange(from, to) : names_.move(from, to);
  }
  if (replaced) pending_.follow(replaced);
  pending_.follow(moved);
  enforcer_.note_move(*moved);
}

Progress InterruptedChanges::progress_of(const NameChange& change) {
  using enum NameChange::Kind;
  const InodeRef source = inodes_.find(change.from.folder);
  const InodeRef target = inodes_.find(change.to.folder);
  if (change.kind == kMake || change.kind == kLink)
    return target ? progress_of_making(change, {*target, change.to.name}) : Progress::kUnknown;
  if (!source || (change.kind != kRemove && !target)) return Progress::kUnknown;
  const Place from{*source, change.from.name};
  return change.kind == kRemove ? progress_of_removal(change, from)
                                : progress_of_rename(change, from, {*target, change.to.name});
}

Progress InterruptedChanges::progress_of_making(const NameChange& change, Place place) {
  if (change.replaced != FileId()) return Progress::kNotMade;  // it was bound to fail
  if (shown_at(place) != FileId()) return Progress::kMade;
  if (is_only_in_cache(place)) return Progress::kNotMade;
  const Found found = look_at_origin(place, inodes_.find(change.subject).get());
  if (found == Found::kNoAnswer) return without_answer(change);
  if (found == Found::kNothing) return Progress::kNotMade;
  names_.distrust(place);  // the cache may remember that it was missing

  // Programs use the making of a name as a lock, so another host's must not pass for ours. A create
  // that succeeds leaves a descriptor, even if the daemon is killed as it returns.
  const std::string path = paths_.of(place).value_or("");
  if (found == Found::kTheFile || left_open_.contains(path)) return Progress::kMade;
  if (change.link_target.empty()) return Progress::kUnknown;
  const Result<OriginFileRef> link = origin_.open(path, O_PATH);
  return link && (*link)->read_link() == change.link_target ? Progress::kMade : Progress::kUnknown;
}

Progress InterruptedChanges::progress_of_removal(const NameChange& change, Place place) {
  if (shown_at(place) != change.subject) return Progress::kMade;
  if (is_only_in_cache(place)) return Progress::kNotMade;
  const InodeRef file = inodes_.find(change.subject);
  const Found found = look_at_origin(place, file.get());
  if (found == Found::kNoAnswer) return without_answer(change);
  // The journal of a dirty file has had its say.
  if (found == Found::kTheFile || (file ? file->is_dirty() : found == Found::kAnother))
    return Progress::kNotMade;
  {
    const auto locks = paths_.lock_for_change({&place.folder, file.get()});
    names_.remove(place);
    names_.distrust_listing(place.folder);  // another host may have put a file there since
    marks_.note_removal(paths_.of(place).value_or(""));
  }
  if (file) pending_.follow(file);
  return Progress::kMade;
}

Progress InterruptedChanges::progress_of_rename(const NameChange& change, Place from, Place to) {
  if (change.subject != FileId() && shown_at(to) == change.subject) return Progress::kMade;
  if (shown_at(from) != change.subject) return Progress::kUnknown;
  if (is_only_in_cache(from)) return Progress::kNotMade;
  const InodeRef moved = inodes_.find(change.subject);
  const Found found = look_at_origin(from, moved.get());
  if (found == Found::kNoAnswer) return without_answer(change);
  // Where the two files cannot be told apart, an exchange looks the same before and after.
  if (change.kind == NameChange::Kind::kExchange &&
      look_at_origin(to, moved.get()) != Found::kAnother) {
    return Progress::kUnknown;
  }
  return found == (moved ? Found::kTheFile : Found::kAnother) ? Progress::kNotMade
                                                              : Progress::kUnknown;
}

}  // namespace nearfs::cache
