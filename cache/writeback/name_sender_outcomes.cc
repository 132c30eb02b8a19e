// Having the cache follow a step that the origin has taken, and finding out whether it has.
#include "cache/writeback/name_sender.h"

namespace nearfs::cache {

std::vector<DirtyRef> NameSender::dirty_files_moved_by(const Step& step) {
  if (DirtyRef file = step.inode->dirty_file()) return {std::move(file)};
  if (!step.to || !names_.holds_dirty(*step.inode)) return {};
  const std::string folder = paths_.of(*step.inode).value_or("/");
  std::vector<DirtyRef> files = dirty_.all_but_new();
  std::erase_if(files, [&](const DirtyRef& file) {
    return std::ranges::none_of(paths_.all_of(*file->inode), [&](const std::string& path) {
      return is_at_or_below(path, folder);
    });
  });
  return files;
}

// A crash can leave the paths in these journals from before the step or from after it. So the
// records say whose each journal is, until the step has ended.
std::vector<DirtyRef> NameSender::carry_journals(const Step& step) {
  std::vector<DirtyRef> files = dirty_files_moved_by(step);
  if (const DirtyRef file = step.replaced ? step.replaced->dirty_file() : nullptr)
    files.push_back(file);
  if (files.empty()) return files;
  {
    PendingTable::Access table(table_);
    std::vector<FileId>& carried = table.edit(step.inode).step->carried;
    carried.clear();
    for (const DirtyRef& file : files) {
      table.edit(file->inode).journal = file->journal->id();
      if (file->inode != step.inode) carried.push_back(file->inode->id);
    }
    std::ignore = table.commit(PendingTable::Author::kReplay);
  }
  std::ignore = table_.sync();
  return files;
}

void NameSender::follow_in_journal(const InodeRef& inode) {
  const DirtyRef file = inode ? inode->dirty_file() : nullptr;
  if (!file) return;
  dirty_.note_names(*file);
  std::ignore = file->journal->order_before_change_log();  // if it fails, it is destaged soon
  // What is still written to it now goes by way of its descriptor there.
  if (!inode->first_link() && inode->held_file()) dirty_.withhold(file, false);
}

void NameSender::note_linked(const Step& step, const Observation& seen) {
  // sshfs shows the new name as a file of its own, and then so must we.
  const bool is_same = seen.attributes.origin_inode == step.inode->attributes().origin_inode;
  {
    PendingTable::Access table(table_);
    PendingRecord& record = table.edit(step.inode);
    table.find(step.to->folder)->needs_stat = true;
    if (is_same) {
      names_.attach(step.to_place(), *step.inode);
      pending_inodes_.note_checked(step.to_place(), *step.inode);
      if (!record.has_at_origin(*step.to)) record.at_origin.push_back(*step.to);
    } else {
      const InodeRef other = names_.bind(step.to_place(), seen);
      // The other file takes over whatever was still to become of that name.
      PendingRecord& theirs = table.edit(other);
      const auto wanted = std::ranges::find_if(record.names, [&](const NameInFolder& name) {
        return name == *step.to || (PendingNames::is_temporary(step.to->name) &&
                                    name.folder == step.to->folder && !record.has_at_origin(name));
      });
      theirs.names.clear();
      if (wanted != record.names.end()) {
        theirs.names.push_back(*wanted);
        invalidations_.invalidate_name(*wanted);
        record.names.erase(wanted);
        --record.shown->links;
      }
      theirs.named_by = record.named_by;
      theirs.shown = {seen.attributes.version, static_cast<std::uint32_t>(theirs.names.size())};
    }
    std::ignore = table.commit(PendingTable::Author::kReplay);
  }
  follow_in_journal(step.inode);
}

void NameSender::note_renamed(const Step& step) {
  std::vector<InodeRef> moved{step.inode, step.replaced};
  {
    PendingTable::Access table(table_);
    PendingRecord& record = table.edit(step.inode);
    if (step.replaced) std::erase(table.edit(step.replaced).at_origin, *step.to);
    names_.move(step.from_place(), step.to_place());
    pending_inodes_.note_checked(step.to_place(), *step.inode);
    std::erase(record.at_origin, *step.to);
    std::ranges::replace(record.at_origin, *step.from, *step.to);
    // Under a temporary name, only we have changed it.
    if (PendingNames::is_temporary(step.from->name)) record.base = step.inode->attributes();
    for (const FileId folder : {step.from->folder, step.to->folder})
      table.find(folder)->needs_stat = true;
    for (const FileId file : record.step->carried) moved.push_back(inodes_.find(file));
    std::ignore = table.commit(PendingTable::Author::kReplay);
  }
  for (const InodeRef& inode : moved) follow_in_journal(inode);
}

void NameSender::note_removed(const Step& step) {
  {
    PendingTable::Access table(table_);
    PendingRecord& record = table.edit(step.inode);
    names_.remove(step.from_place());
    std::erase(record.at_origin, *step.from);
    // A program has linked it again by a descriptor, too late.
    if (record.at_origin.empty()) record.names.clear();
    table.find(step.from->folder)->needs_stat = true;
    std::ignore = table.commit(PendingTable::Author::kReplay);
  }
  follow_in_journal(step.inode);
}

void NameSender::end(const Step& step) {
  // A listing that began before the step may have brought the old name back. The lock waits for it.
  if (step.is_done && step.from_folder) {
    const auto changing = step.from_folder->lock_for_change();
    const Names::Found stale = names_.find(step.from_place());
    if (stale.has_entry &&
        (!stale.inode || !names_.is_anchored(*stale.inode) || stale.inode == step.inode))
      stale.inode == step.inode ? names_.detach(step.from_place(), *step.inode)
                                : names_.remove(step.from_place());
  }
  PendingTable::Access table(table_);
  PendingRecord& record = table.edit(step.inode);
  const NameStep ended = std::exchange(record.step, std::nullopt).value();
  for (const FileId id : ended.carried) {
    const PendingFileRef file = table.find(id);
    if (file && !file->record->step) table.edit(file->inode).journal.reset();
  }
  if (!record.new_file) record.journal.reset();
  std::ignore = table.commit(PendingTable::Author::kReplay);
}

void NameSender::note_interrupted(const InodeRef& inode) {
  const PendingRef record = inode->pending();
  if (record->step && record->step->from && record->step->to)
    renames_.add(*inode, [this, inode] { return resolve_now(inode); });
}

Result<> NameSender::resolve(const InodeRef& inode) {
  NEARFS_TRY(renames_.resolve(*inode));
  return resolve_now(inode);
}

Result<> NameSender::resolve_now(const InodeRef& inode) {
  const PendingRef record = inode->pending();
  if (!record || !record->step) return {};
  if (paths_.health_of(*inode).has_stuck_change()) return fail(ETIMEDOUT);
  const Requester::Scope as_author(
      {[&] { return record->named_by; }, Requester::current().gives_up});
  Step step = step_of(inode, nullptr);
  // The cache may have followed it, and the crash have come only then.
  const bool is_open = (!step.from || (step.from_folder && record->has_at_origin(*step.from))) &&
                       (!step.to || (step.to_folder && !record->has_at_origin(*step.to)));
  if (is_open && record->new_file) {
    step.made = NEARFS_TRY(new_files_.find_made(*inode, step.to_place()));
    if (step.made) new_files_.adopt(inode, step.to_place(), *step.made);
  } else if (is_open) {
    // An error that lasts must not hold up all else. The next step will meet it too.
    const Result<> resolved = resolve_change(step);
    if (met_outage(resolved) || failed_with(resolved, EINTR)) return resolved;
  } else {
    follow_in_journal(inode);
    for (const FileId file : record->step->carried) follow_in_journal(inodes_.find(file));
  }
  end(step);
  if (!step.made) return {};
  if (!step.made->is_ours) std::ignore = lister_.list_with_attributes(*inode);
  new_files_.send_data(*inode, std::move(*step.made));
  return {};
}

Result<> NameSender::resolve_change(Step& step) {
  Inode& inode = *step.inode;
  if (step.from && step.to) {
    for (const PendingNames::Slot& slot : pending_names_.slots_at(step.to->folder, step.to->name)) {
      if (slot.inode != step.inode && slot.inode->pending()->has_at_origin(*step.to))
        step.replaced = slot.inode;
    }
  }
  const auto locks = paths_.lock_for_change({&inode, step.replaced.get()}, inode.is_folder());
  const auto look_for = [&](const std::optional<NameInFolder>& name) {
    const Result<std::string> path =
        name ? paths_.of(Link{name->folder, name->name}) : fail(ESTALE);
    return path ? look_at(*path) : std::nullopt;
  };
  const QueryStamp asked = versions_.ask();
  const std::optional<Attributes> at_from = NEARFS_TRY(look_for(step.from));
  const std::optional<Attributes> at_to = NEARFS_TRY(look_for(step.to));
  const Attributes known = inode.attributes();
  const auto is_this_file = [&](const std::optional<Attributes>& seen) {
    if (!seen || seen->type() != inode.type) return false;
    if (seen->traits->has_real_inodes && !inode.is_folder())
      return has_same_origin_inode(known, *seen);
    return step.from ? !at_from : known.version.has_same_data(seen->version);
  };
  step.is_done = step.to ? is_this_file(at_to) && !is_this_file(at_from) : !at_from;
  if (!step.is_done) return {};
  carry_journals(step);
  if (!step.from) {
    note_linked(step, {asked, *at_to});
  } else if (!step.to) {
    note_removed(step);
  } else {
    // The metadata store may have lost what the destage before the rename made of it.
    if (PendingNames::is_temporary(step.from->name))
      pending_inodes_.observe(inode, {asked, *at_to});
    note_renamed(step);
  }
  names_.distrust_attributes(inode);
  // Another host may have used the name again.
  if (at_from) names_.distrust_listing(*step.from_folder);
  return {};
}

}  // namespace nearfs::cache
