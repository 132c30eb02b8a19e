// The steps themselves. name_sender_outcomes.cc has the cache follow them.
#include "cache/writeback/name_sender.h"

#include <fcntl.h>

namespace nearfs::cache {
namespace {

bool may_have_happened(const Result<>& outcome) {
  return outcome || met_outage(outcome) || failed_with(outcome, EINTR);
}

// Without the guard, the file is fetched once more.
Result<> unless_only_guard_fails(const Result<>& watched) {
  return met_outage(watched) || failed_with(watched, EINTR) ? watched : Result<>();
}

}  // namespace

NameSender::Step NameSender::step_of(const InodeRef& inode, InodeRef replaced) {
  const NameStep logged = inode->pending()->step.value();
  return {.inode = inode,
          .replaced = std::move(replaced),
          .from = logged.from,
          .to = logged.to,
          .from_folder = logged.from ? inodes_.find(logged.from->folder) : nullptr,
          .to_folder = logged.to ? inodes_.find(logged.to->folder) : nullptr};
}

Result<> NameSender::send(const InodeRef& inode, const InodeRef& replaced) {
  Step step = step_of(inode, replaced);
  const Result<Outcome> outcome = take(step);
  if (step.is_in_doubt) return fail(outcome.error());
  end(step);
  if (step.made) {
    if (!step.made->is_ours)
      std::ignore = lister_.list_with_attributes(*inode);  // for when the origin is away
    new_files_.send_data(*inode, std::move(*step.made));
  }
  return deal_with(step, NEARFS_TRY(outcome));
}

Result<NameSender::Outcome> NameSender::take(Step& step) {
  Inode& inode = *step.inode;
  if (paths_.health_of(inode).outage()) NEARFS_TRY(origin_.probe(paths_.near(inode)));
  NEARFS_TRY(renames_.resolve(inode));
  NEARFS_TRY(send_data_first(step));
  // A file that the kernel reads by itself is written through, even after it has been deleted.
  for (const InodeRef& file : {step.inode, step.replaced}) {
    if (file) versions_.settle(*file);
  }
  std::ignore = table_.sync();  // a failing disk is all the more reason to go on
  if (inode.is_new()) return make(step);
  if (!step.from) return link(step);
  return step.to ? rename(step) : remove(step);
}

// A name that a program has given a file says that it is whole. And a file that loses a name may
// have no other that its data could be sent by.
Result<> NameSender::send_data_first(const Step& step) {
  if (step.inode->is_new() || (step.to && PendingNames::is_temporary(step.to->name))) return {};
  std::vector<DirtyRef> files = dirty_files_moved_by(step);
  if (const DirtyRef file = step.replaced ? step.replaced->dirty_file() : nullptr)
    files.push_back(file);
  return destager_.drain(files);
}

Result<> NameSender::deal_with(const Step& step, Outcome outcome) {
  switch (outcome) {
    case Outcome::kDone:
      return {};
    case Outcome::kSourceGone: {
      const bool is_filled = step.inode->is_folder() && (names_.holds_dirty(*step.inode) ||
                                                         pending_names_.any_in(step.inode->id));
      if (const Result<> made = is_filled ? conflicts_.make_again(step.inode) : fail(ENOTDIR);
          !failed_with(made, ENOTDIR)) {
        return made;
      }
      // Its destage will make it again.
      if (const DirtyRef file = step.inode->dirty_file(); file && !file->is_withheld)
        return destager_.drain(*step.inode);
      const Link link = step.inode->first_link().value_or(Link());
      conflicts_.give_up(step.inode, step.from.value_or(NameInFolder{link.parent, link.name}),
                         step.replaced);
      return {};
    }
    case Outcome::kTargetTaken:
      conflicts_.give_way(step.inode, *step.to, ConflictKind::kBothMade);
      return {};
    case Outcome::kSourceChanged:
      conflicts_.keep_theirs(step.inode, *step.from, ConflictKind::kDeletedChanged);
      return {};
    case Outcome::kTargetChanged:
      // If ours has lost the name too, it is the same as deleting theirs.
      conflicts_.keep_theirs(step.replaced, *step.to,
                             step.inode->pending()->has_name(*step.to)
                                 ? std::nullopt
                                 : std::optional(ConflictKind::kDeletedChanged));
      conflicts_.give_way(step.inode, *step.to, ConflictKind::kReplacedChanged);
      return {};
    case Outcome::kTargetFilled:
      conflicts_.keep_theirs(step.inode, *step.from, ConflictKind::kDeletedFilled);
      return {};
    case Outcome::kFolderGone:
      return make_folder_again(step);
  }
  std::unreachable();
}

Result<> NameSender::make_folder_again(const Step& step) {
  const Result<> made = step.to_folder ? conflicts_.make_again(step.to_folder) : fail(ENOTDIR);
  if (!failed_with(made, ENOTDIR)) return made;
  const PendingRef before = step.inode->pending();
  conflicts_.move_up(step.inode, step.to->folder);
  return step.inode->pending() != before ? Result<>() : made;
}

Result<std::string> NameSender::path_of(const NameInFolder& name) {
  std::string path = NEARFS_TRY(paths_.of(Link{name.folder, name.name}));
  NEARFS_TRY(renames_.check_none_at(path));
  return path;
}

Result<std::optional<Attributes>> NameSender::look_at(const std::string& path) {
  const auto attempt = [&]() -> Result<Attributes> {
    NEARFS_TRY(origin_.refresh_folders_above(path));
    return origin_.stat(path);
  };
  const Result<Attributes> found = origin_.doubting_absence(path, attempt());
  if (says_name_is_gone(found)) return std::nullopt;
  return NEARFS_TRY(found);
}

// Whether removing the name that `seen` is under would lose nothing that another host has written.
bool NameSender::is_as_we_knew_it(const Inode& inode, const Attributes& seen) {
  if (seen.type() != inode.type) return false;
  if (inode.is_folder()) return true;
  const Attributes known = inode.attributes();
  const bool has_real_inodes = seen.traits->has_real_inodes;
  const WallTime late_return = paths_.health_of(inode).late_return_at();
  const PendingTable::Access table(table_);
  const PendingFile& file = *table.find(inode.id);
  const PendingRecord& record = *file.record;
  const Attributes& base = record.names.empty() ? record.base : known;
  if (has_real_inodes && !has_same_origin_inode(base, seen)) return false;
  // Its data stays under another name.
  if (has_real_inodes && !record.is_deleted() && seen.links > 1) return true;
  // A handle that was still open may have written through since.
  const bool has_only_our_changes = file.foreign_changes == PendingInodes::foreign_changes(inode);
  // An origin whose clock is further ahead keeps the file, and a conflict is reported.
  constexpr std::chrono::seconds kLeadOfOrigin{5};
  const bool may_be_our_destage =
      record.ours_until && to_wall_time(seen.version.changed) - kLeadOfOrigin <=
                               std::max(*record.ours_until, late_return);
  return may_be_our_destage || base.version.has_same_data(seen.version) ||
         (base.version.size == 0 && seen.version.size == 0) ||
         (has_only_our_changes && known.version.has_same_data(seen.version));
}

Result<NameSender::Outcome> NameSender::make(Step& step) {
  if (!step.to_folder) return Outcome::kFolderGone;
  Result<NewFileSender::Made> made =
      new_files_.make(*step.inode, step.to_place(), step.is_in_doubt);
  if (step.is_in_doubt) NEARFS_TRY(made);
  if (says_name_is_gone(made) || failed_with(made, ESTALE)) return Outcome::kFolderGone;
  if (failed_with(made, EEXIST)) {
    // Even an empty file may be another host's lock.
    const bool is_temporary = PendingNames::is_temporary(step.to->name);
    const bool may_share = is_temporary || !step.inode->is_regular();
    const auto found =
        may_share ? NEARFS_TRY(new_files_.find_made(*step.inode, step.to_place())) : std::nullopt;
    if (!found && is_temporary) {
      // It is ours, from an attempt that a failing cache disk has lost track of.
      const auto keeping_paths = paths_.lock_against_renames();
      NEARFS_TRY(origin_.remove(NEARFS_TRY(path_of(*step.to)), false));
      return fail(Abort::kTooEarly);
    }
    if (!found) return Outcome::kTargetTaken;
    if (step.inode->is_folder() && !is_temporary) conflicts_.note_merge(*step.inode);
    made = *found;
  }
  step.made = NEARFS_TRY(std::move(made));
  // The sync of a regular file's data does it.
  if (!step.inode->is_regular()) sync_folders(step);
  new_files_.adopt(step.inode, step.to_place(), *step.made);
  step.is_in_doubt = false;
  step.is_done = true;
  return Outcome::kDone;
}

// After ENOENT, which either name can be the cause of.
Result<NameSender::Outcome> NameSender::explain_missing_target(const Step& step,
                                                               const std::string& source) {
  const std::optional<Attributes> found = NEARFS_TRY(look_at(source));
  return found && found->type() == step.inode->type ? Outcome::kFolderGone : Outcome::kSourceGone;
}

Result<NameSender::Outcome> NameSender::link(Step& step) {
  auto locks = paths_.lock_for_change({step.inode.get()});
  const Result<std::string> from = paths_.of(*step.inode);
  if (!from) return Outcome::kSourceGone;
  const Result<std::string> to = path_of(*step.to);
  if (failed_with(to, ESTALE)) return Outcome::kFolderGone;
  NEARFS_TRY(to);
  carry_journals(step);
  CtimeGuard guard(resolver_, versions_);
  NEARFS_TRY(unless_only_guard_fails(guard.watch(*step.inode)));
  const Result<> linked = origin_.link(*from, *to);
  step.is_in_doubt = may_have_happened(linked);
  if (says_name_is_gone(linked)) return explain_missing_target(step, *from);
  if (failed_with(linked, EEXIST)) return Outcome::kTargetTaken;
  NEARFS_TRY(linked);
  const QueryStamp asked = versions_.ask();
  note_linked(step, {asked, NEARFS_TRY(origin_.stat(*to))});
  guard.finish();
  locks = {};
  sync_folders(step);
  step.is_in_doubt = false;
  step.is_done = true;
  return Outcome::kDone;
}

// NFS and sshfs do not have the flag. There, a file that appears between the two calls is replaced.
Result<> NameSender::rename_without_replacing(const std::string& from, const std::string& to) {
  const Result<> renamed = origin_.rename(from, to, RENAME_NOREPLACE);
  if (!failed_with(renamed, EINVAL, ENOSYS, ENOTSUP)) return renamed;
  return NEARFS_TRY(look_at(to)) ? fail(EEXIST) : origin_.rename(from, to, 0);
}

// If they have changed or replaced the file meanwhile, it is theirs that gets the new name, as if
// they had come first.
Result<NameSender::Outcome> NameSender::rename(Step& step) {
  Inode& inode = *step.inode;
  auto locks = paths_.lock_for_change({&inode, step.replaced.get()}, inode.is_folder());
  // A conflict over its data, or over that of the other file, may have moved it.
  if (!inode.pending()->has_at_origin(*step.from) ||
      (step.replaced && !step.replaced->pending()->has_at_origin(*step.to))) {
    return Outcome::kDone;
  }
  const Result<std::string> from = path_of(*step.from);
  if (failed_with(from, ESTALE)) return Outcome::kSourceGone;
  const Result<std::string> to = path_of(*step.to);
  if (failed_with(to, ESTALE)) return Outcome::kFolderGone;
  NEARFS_TRY(to);
  const std::optional<Attributes> source = NEARFS_TRY(look_at(NEARFS_TRY(from)));
  if (!source || source->type() != inode.type) return Outcome::kSourceGone;
  // Under a temporary name it would be deleted without another look.
  if (inode.pending()->names.empty() && PendingNames::is_temporary(step.to->name) &&
      !PendingNames::is_temporary(step.from->name) && !is_as_we_knew_it(inode, *source)) {
    return Outcome::kSourceChanged;
  }
  const std::vector<DirtyRef> moved = carry_journals(step);

  CtimeGuard of_source(resolver_, versions_);
  CtimeGuard of_target(resolver_, versions_);
  NEARFS_TRY(unless_only_guard_fails(of_source.watch(inode)));
  std::optional<Attributes> target;
  if (step.replaced) {
    NEARFS_TRY(
        unless_only_guard_fails(of_target.watch_if_it_survives(*step.replaced, *step.to_folder)));
    target = NEARFS_TRY(look_at(*to));
    if (target && !is_as_we_knew_it(*step.replaced, *target)) return Outcome::kTargetChanged;
    // SMB's rename would fail, and delete it all the same.
    if (source->traits->open_files_hold_names && step.replaced->is_open_at_origin())
      return fail(Abort::kTooEarly);
  }
  const Result<> renamed =
      target ? origin_.rename(*from, *to, 0) : rename_without_replacing(*from, *to);
  step.is_in_doubt = !renamed && may_have_happened(renamed);
  if (step.is_in_doubt) note_interrupted(step.inode);
  if (says_name_is_gone(renamed)) return explain_missing_target(step, *from);
  if (failed_with(renamed, EEXIST, ENOTEMPTY, EISDIR)) return Outcome::kTargetTaken;
  // On SMB, that is the answer while a file below it is open.
  if (failed_with(renamed, EACCES) && inode.is_folder() && source->traits->open_files_hold_names)
    return fail(Abort::kTooEarly);
  NEARFS_TRY(renamed);
  note_renamed(step);
  if (Versions::is_other_file(inode, *source)) names_.distrust(step.to_place());
  of_source.finish();
  of_target.finish();
  if (inode.is_folder()) publisher_.publish_moved(moved, {*from, *to, inode});
  locks = {};
  sync_folders(step);
  step.is_done = true;
  return Outcome::kDone;
}

// Whether all that is in it is what NFS or FUSE keeps of files that were deleted while open.
bool NameSender::holds_only_leftovers(const std::string& folder) {
  const Result<OriginFileRef> opened = origin_.open(folder, O_RDONLY | O_DIRECTORY);
  const auto names = opened ? (*opened)->names() : fail(opened.error());
  return names && std::ranges::all_of(*names, is_name_of_removed_file, &ListedName::name);
}

Result<NameSender::Outcome> NameSender::remove(Step& step) {
  Inode& inode = *step.inode;
  auto locks = paths_.lock_for_change({&inode});
  const PendingRef record = inode.pending();
  if (!record->has_at_origin(*step.from)) return Outcome::kDone;
  // It has been written since its data was sent, and that is wanted under names that we do not
  // know.
  if (inode.is_dirty() && !record->is_deleted() && record->at_origin.size() == 1)
    return fail(Abort::kTooEarly);
  const Result<std::string> path = path_of(*step.from);
  const std::optional<Attributes> seen =
      failed_with(path, ESTALE) ? std::nullopt : NEARFS_TRY(look_at(NEARFS_TRY(path)));
  CtimeGuard survivor(resolver_, versions_);
  if (seen) {
    if (!PendingNames::is_temporary(step.from->name) && !is_as_we_knew_it(inode, *seen))
      return Outcome::kSourceChanged;
    carry_journals(step);
    NEARFS_TRY(unless_only_guard_fails(survivor.watch_if_it_survives(inode, *step.from_folder)));
    const bool may_hide_child = inode.is_folder() && inode.may_hide_removed_child();
    const Result<> removed = origin_.remove(*path, inode.is_folder());
    step.is_in_doubt = !removed && may_have_happened(removed);
    if (failed_with(removed, ENOTEMPTY, EEXIST)) {
      if (may_hide_child && holds_only_leftovers(*path)) return fail(Abort::kTooEarly);
      return Outcome::kTargetFilled;
    }
    if (!says_name_is_gone(removed)) NEARFS_TRY(removed);
  }
  note_removed(step);
  survivor.finish();
  locks = {};
  if (seen) sync_folders(step);
  step.is_done = true;
  return Outcome::kDone;
}

// The log is about to forget the change, so the origin must not. Nothing can be done about a
// failure.
void NameSender::sync_folders(const Step& step) {
  for (const InodeRef& folder :
       {step.to_folder, step.from_folder == step.to_folder ? nullptr : step.from_folder}) {
    if (!folder || paths_.traits_of(*folder).needs_no_folder_sync) continue;
    std::shared_lock keeping_paths = paths_.lock_against_renames();
    const Result<std::string> path = paths_.of(*folder);
    const Result<OriginFileRef> opened =
        path ? origin_.open(*path, O_RDONLY | O_DIRECTORY) : fail(path.error());
    keeping_paths.unlock();
    if (opened) std::ignore = (*opened)->sync(false);
  }
}

}  // namespace nearfs::cache
