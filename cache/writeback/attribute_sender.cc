#include "cache/writeback/attribute_sender.h"

#include <fcntl.h>

#include "cache/namespace/acl.h"

namespace nearfs::cache {
namespace {

// A later write would clear these.
bool grants_privilege(const AttributeEdits& edits) {
  return (edits.mode.value_or(0) & (S_ISUID | S_ISGID)) != 0 ||
         std::ranges::any_of(edits.xattrs, [](const XattrEdit& edit) {
           return edit.value && edit.name == "security.capability";
         });
}

Result<> send_xattr(OriginFile& file, const XattrEdit& edit) {
  if (edit.value) return file.set_xattr(edit.name, *edit.value, 0);
  const Result<> removed = file.remove_xattr(edit.name);
  return failed_with(removed, ENODATA, ENOTSUP) ? Result<>() : removed;
}

// The calls of one step. One that is refused does not keep the others back.
class EditBatch {
 public:
  EditBatch(OriginFile& file, const Attributes& before) : file_(file), before_(before) {}

  // In this order, since a new owner clears set-id bits, and an ACL changes the mode.
  void send(const AttributeEdits& edits, bool is_dirty) {
    const bool changes_owner = edits.user.value_or(before_.user) != before_.user ||
                               edits.group.value_or(before_.group) != before_.group;
    if (!changes_owner || run({.user = edits.user, .group = edits.group})) {
      sent_.user = edits.user;
      sent_.group = edits.group;
    }
    const bool has_opened_up = send_xattrs(edits);
    const mode_t mode = edits.mode.value_or(before_.mode & ALLPERMS);
    // A destage may have narrowed it.
    const bool may_differ =
        mode != (before_.mode & ALLPERMS) || changes_owner || is_dirty || !edits.xattrs.empty();
    if (!((edits.mode && may_differ) || has_opened_up) || run({.mode = mode}))
      sent_.mode = edits.mode;
    if (is_dirty || send_times(edits)) {
      sent_.accessed = edits.accessed;
      sent_.modified = edits.modified;
    }
  }

  const AttributeEdits& sent() const { return sent_; }
  const Result<>& outcome() const { return outcome_; }

 private:
  bool note(const Result<>& result) {
    if (outcome_) outcome_ = result;
    return result.has_value();
  }

  bool is_cut_short() const { return met_outage(outcome_) || failed_with(outcome_, EINTR); }
  bool run(const AttributeChange& change) { return !is_cut_short() && note(file_.change(change)); }

  // Returns whether it had to make the file writable for that.
  bool send_xattrs(const AttributeEdits& edits) {
    bool has_opened_up = false;
    for (const XattrEdit& edit : edits.xattrs) {
      if (is_cut_short()) break;
      Result<> result = send_xattr(file_, edit);
      // The program had the right when it asked, and has taken it away since.
      if (failed_with(result, EACCES) && (before_.mode & S_IWUSR) == 0 && !has_opened_up) {
        has_opened_up = file_.change({.mode = before_.mode | S_IWUSR}).has_value();
        result = send_xattr(file_, edit);
      }
      if (note(result)) sent_.xattrs.push_back(edit);
    }
    return has_opened_up;
  }

  bool send_times(const AttributeEdits& edits) {
    if (!edits.accessed && !edits.modified) return true;
    if (is_cut_short()) return false;
    // Both, since sshfs sets one that is left out to the present.
    const Result<> changed =
        file_.change({.accessed = to_timespec(edits.accessed.value_or(before_.accessed)),
                      .modified = to_timespec(edits.modified.value_or(before_.version.modified))});
    // Only its owner may, and some origins cannot at all. A destage lets that pass too.
    return (!changed && DestageSchedule::is_permanent(changed.error())) || note(changed);
  }

  OriginFile& file_;
  const Attributes before_;
  AttributeEdits sent_;
  Result<> outcome_;
};

}  // namespace

Result<> AttributeSender::send(const InodeRef& inode, const AttributeEdits& edits) {
  NEARFS_TRY(renames_.resolve(*inode));
  if (grants_privilege(edits)) NEARFS_TRY(destager_.drain(*inode));
  const Result<> sent = send_locked(inode, edits);
  return failed_with(sent, ESTALE) ? note_gone(inode) : sent;
}

Result<> AttributeSender::send_locked(const InodeRef& inode, const AttributeEdits& edits) {
  const auto locks = paths_.lock_for_change({inode.get()});
  NEARFS_TRY(renames_.check_none_at(paths_.near(*inode)));
  const OriginFileRef file = NEARFS_TRY(resolver_.open_at_origin(*inode, O_PATH));
  // Handles keep the rights that they were opened with.
  if (edits.mode || edits.user || edits.group) resolver_.hold_open(*inode);
  if (!edits.modified) Versions::fix_time_of_writes(*inode);
  EditBatch batch(*file, inode->attributes());
  {
    Versions::Change changing(versions_, *inode);
    batch.send(edits, inode->is_dirty());
    if (batch.sent().modified && !inode->is_dirty()) changing.set_times();
    changing.finish(file->stat());
  }
  edits.xattrs.empty() ? xattrs_.note_access_change(*inode) : xattrs_.note_edit(*inode);
  if (const DirtyRef dirty = inode->dirty_file()) {
    std::ignore = dirty_.edit_header(*dirty, true, [&](JournalHeader& header) {
      copy_access(header.base, inode->attributes());
    });
  }
  forget(inode, batch.sent());
  return batch.outcome();
}

// Those that have been made again since stay.
void AttributeSender::forget(const InodeRef& inode, const AttributeEdits& sent) {
  PendingTable::Access table(table_);
  inodes_.keep_shown_times(*inode);
  PendingRecord& record = table.edit(inode);
  AttributeEdits& edits = record.edits;
  table.find(inode->id)->schedule.has_sent_interim_mode = sent.mode && sent.mode != edits.mode;
  const auto forget_if_sent = [](auto& edit, const auto& value) {
    if (edit == value) edit.reset();
  };
  forget_if_sent(edits.user, sent.user);
  forget_if_sent(edits.group, sent.group);
  forget_if_sent(edits.accessed, sent.accessed);
  forget_if_sent(edits.modified, sent.modified);
  std::erase_if(edits.xattrs,
                [&](const XattrEdit& edit) { return std::ranges::count(sent.xattrs, edit) > 0; });
  // Either would change the mode once more.
  if (!edits.user && !edits.group && record.find_xattr(kAccessAcl) == nullptr)
    forget_if_sent(edits.mode, sent.mode);
  // It may have been deleted meanwhile, as it was before this step.
  if (sent.modified && record.is_deleted()) record.base = inode->attributes();
  std::ignore = table.commit(PendingTable::Author::kReplay);
}

Result<> AttributeSender::note_gone(const InodeRef& inode) {
  const bool is_filled =
      inode->is_folder() && (names_.holds_dirty(*inode) || pending_names_.any_in(inode->id));
  if (const Result<> made = is_filled ? conflicts_.make_again(inode) : fail(ENOTDIR);
      !failed_with(made, ENOTDIR)) {
    return made;
  }
  // Its destage will make it again.
  if (const DirtyRef file = inode->dirty_file(); file && !file->is_withheld)
    return destager_.drain(*inode);
  if (const std::optional<Link> link = inode->first_link(); link && !is_filled) {
    conflicts_.give_up(inode, {link->parent, link->name});
  } else {
    forget(inode, inode->pending()->edits);
  }
  return {};
}

}  // namespace nearfs::cache
