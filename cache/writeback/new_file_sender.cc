#include "cache/writeback/new_file_sender.h"

#include <fcntl.h>

#include "cache/namespace/acl.h"

namespace nearfs::cache {
namespace {

// With these, a chmod that follows could be told from making the file with that mode.
bool mode_must_come_last(const AttributeEdits& edits) {
  return edits.user || edits.group || !edits.xattrs.empty() ||
         (edits.mode.value_or(0) & (S_ISUID | S_ISGID)) != 0;
}

}  // namespace

Result<NewFileSender::Made> NewFileSender::make(const Inode& inode, Place place, bool& has_asked) {
  const PendingRef record = inode.pending();
  const NewFile& wanted = *record->new_file;
  const Result<std::string> default_acl = xattrs_.default_acl_at_origin(place.folder);
  if (met_outage(default_acl)) return fail(default_acl.error());
  mode_t mode = wanted.mode;
  Creator creator{wanted.creator.user, wanted.creator.group, wanted.umask};
  // It saves a chmod.
  if (record->edits.mode && !mode_must_come_last(record->edits) && default_acl == "") {
    mode = *record->edits.mode;
    creator.umask = 0;
  }
  // Its entries have yet to come.
  if (inode.is_folder()) {
    mode |= S_IRWXU;
    creator.umask &= ~mode_t{S_IRWXU};
  }

  const Requester::Scope as_creator(
      {[&] { return wanted.creator; }, Requester::current().gives_up});
  const auto keeping_paths = paths_.lock_against_renames();
  const std::string path = NEARFS_TRY(paths_.of(place));
  NEARFS_TRY(origin_.refresh_folders_above(path));
  Made made{.seen = {.asked = versions_.ask()}};
  Result<> outcome;
  if (inode.is_regular()) {
    const Result<OriginFileRef> created = origin_.create(path, O_WRONLY, mode, creator);
    made.file = created.value_or(nullptr);
    if (!created) outcome = fail(created.error());
  } else {
    outcome = origin_.make(
        path, {inode.type | mode, record->base.special_device, wanted.link_target}, creator);
  }
  has_asked = outcome || met_outage(outcome) || failed_with(outcome, EINTR);
  NEARFS_TRY(outcome);
  made.seen.attributes = NEARFS_TRY(made.file ? made.file->stat() : origin_.stat(path));
  return made;
}

Result<std::optional<NewFileSender::Made>> NewFileSender::find_made(const Inode& inode,
                                                                    Place place) {
  const auto keeping_paths = paths_.lock_against_renames();
  const Result<std::string> path = paths_.of(place);
  if (!path) return std::nullopt;
  const QueryStamp asked = versions_.ask();
  const Result<Attributes> found = origin_.doubting_absence(*path, origin_.stat(*path));
  if (says_name_is_gone(found)) return std::nullopt;
  const PendingRef record = inode.pending();
  bool is_alike = NEARFS_TRY(found).type() == inode.type;
  if (is_alike && S_ISLNK(inode.type)) {
    is_alike = NEARFS_TRY(NEARFS_TRY(origin_.open(*path, O_PATH))->read_link()) ==
               record->new_file->link_target;
  } else if (!inode.is_folder()) {
    is_alike = is_alike && found->version.size == 0 &&
               found->special_device == record->base.special_device;
  }
  if (!is_alike) return std::nullopt;
  return Made{.seen = {asked, *found}, .is_ours = !inode.is_folder()};
}

// It may have been moved to another folder since it was made, or its folder may have changed.
void NewFileSender::correct_access(PendingRecord& record, const Attributes& shown,
                                   const Attributes& made, const Inode& folder,
                                   const Result<std::string>& default_acl) {
  const NewFile& wanted = *record.new_file;
  AttributeEdits& edits = record.edits;
  // Only what a folder hands down is put right. Any other difference is the origin's own way with
  // owners and modes, which it would not undo.
  const bool inherits_group =
      (folder.attributes().mode & S_ISGID) != 0 || record.base.group != wanted.creator.group;
  if (inherits_group && made.group != shown.group) edits.group = shown.group;
  if (S_ISLNK(made.mode)) return;
  bool needs_mode = S_ISDIR(made.mode) && (shown.mode & S_IRWXU) != S_IRWXU;

  const InheritedAccess expected{record.base.mode & ~mode_t{S_ISGID}, wanted.inherited_acls};
  InheritedAccess given =
      inherit_access(default_acl.value_or(""), made.type() | wanted.mode, wanted.umask);
  given.mode &= ~mode_t{S_ISGID};
  if (wanted.knows_inherited_acls && default_acl && given != expected) {
    needs_mode = true;
    for (const XattrEdit& acl : expected.acls) {
      if (record.find_xattr(acl.name) == nullptr) edits.xattrs.push_back(acl);
    }
    for (const XattrEdit& acl : given.acls) {
      if (record.find_xattr(acl.name) == nullptr) edits.xattrs.push_back({acl.name});
    }
  }
  if (S_ISDIR(made.mode) && (inherits_group || (shown.mode & S_ISGID) != 0))
    needs_mode = needs_mode || ((made.mode ^ shown.mode) & S_ISGID) != 0;

  if (needs_mode) edits.mode = shown.mode & ALLPERMS;
  if (edits.user == made.user) edits.user.reset();
  if (edits.group == made.group) edits.group.reset();
  if (edits.mode == (made.mode & ALLPERMS) && !mode_must_come_last(edits)) edits.mode.reset();
}

void NewFileSender::adopt(const InodeRef& inode, Place place, Made& made) {
  const Attributes& attributes = made.seen.attributes;
  const Result<std::string> default_acl = xattrs_.default_acl_at_origin(place.folder);
  const auto locks = paths_.lock_for_change({inode.get()});
  // Before the record, which is all that names the journal until then.
  if (const DirtyRef file = inode->dirty_file()) {
    std::ignore = dirty_.edit_header(*file, true, [&](JournalHeader& header) {
      header.paths = {paths_.of(place).value_or("")};
      header.base = attributes;
    });
    std::ignore = file->journal->order_before_change_log();  // if it fails, it is destaged soon
  }

  PendingTable::Access table(table_);
  const Attributes shown = inode->shown_attributes();
  PendingRecord& record = table.edit(inode);
  const bool has_no_acls = made.is_ours && default_acl == "";
  if (made.is_ours) correct_access(record, shown, attributes, place.folder, default_acl);
  inodes_.note_made(place, *inode, made.seen, made.is_ours);
  if (has_no_acls) xattrs_.note_made_without_acls(*inode);
  record.new_file.reset();
  record.base = attributes;
  record.at_origin = {{place.folder.id, place.name}};
  table.find(place.folder.id)->needs_stat = true;
  table.find(inode->id)->foreign_changes = PendingInodes::foreign_changes(*inode);
  std::ignore = table.commit(PendingTable::Author::kReplay);
  if (const DirtyRef file = inode->dirty_file()) made.is_claimed = dirty_.note_made(file);

  const Attributes now = inode->shown_attributes();
  if (now.mode != shown.mode || now.user != shown.user || now.group != shown.group)
    invalidations_.invalidate_data(inode->id);
}

void NewFileSender::send_data(const Inode& inode, Made made) {
  const DirtyRef file = inode.dirty_file();
  if (!file || !made.is_claimed) return;
  std::optional<DestageTarget> target;
  if (made.file) target = {file->inode->count_as_open(std::move(made.file)), made.seen.attributes};
  destager_.take_over(file, std::move(target));
}

}  // namespace nearfs::cache
