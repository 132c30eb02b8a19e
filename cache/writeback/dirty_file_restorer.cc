#include "cache/writeback/dirty_file_restorer.h"

#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

// A change at the origin up to this long after a journal's last sign of progress may be ours:
// writes were on their way at the crash, and the log's mtime reaches the disk late.
constexpr std::chrono::minutes kAfterLastProgress{1};

Observation never_checked(Versions& versions, const Attributes& attributes) {
  return {.asked = {.ticket = versions.ask().ticket, .at = kUnchecked}, .attributes = attributes};
}

}  // namespace

Result<InodeRef> DirtyFileRestorer::folder_of(const std::string& path, const Attributes& owner) {
  InodeRef folder = NEARFS_TRY(resolver_.root());
  for (const std::filesystem::path& part : std::filesystem::path(path).parent_path()) {
    const Place place{*folder, part.native()};
    InodeRef next = names_.find(place).inode;
    if (!next) {
      next = resolver_.lookup_at_origin(place).value_or(Entry{}).inode;
      invalidations_.invalidate_name(place);  // the kernel may remember that there was nothing
    }
    if (next && !next->is_folder() && next->is_dirty()) return fail(ENOTDIR);
    if (!next || !next->is_folder()) {
      const auto changing = folder->lock_for_change();
      if (next) names_.remove(place);
      next = names_.bind(place, never_checked(versions_, {.mode = S_IFDIR | S_IRWXU,
                                                          .user = owner.user,
                                                          .group = owner.group,
                                                          .links = 2}));
    }
    folder = std::move(next);
  }
  return folder;
}

Result<> DirtyFileRestorer::set_names(const DirtyRef& file, const std::vector<std::string>& paths,
                                      const std::function<void()>& edit) {
  Inode& inode = *file->inode;
  std::vector<InodeRef> folders;
  folders.reserve(paths.size());
  for (const std::string& path : paths) {
    folders.push_back(NEARFS_TRY(folder_of(path, inode.attributes())));
  }
  const std::vector<Link> old_links = inode.links();
  for (const Link& link : old_links) folders.push_back(inodes_.find(link.parent));
  std::vector<Inode*> locked{&inode};
  for (const InodeRef& folder : folders) locked.push_back(folder.get());
  const auto locks = paths_.lock_for_change(locked);
  if (inode.dirty_file() != file) return {};

  for (std::size_t index = 0; index < paths.size(); ++index) {
    const std::string name = name_in(paths[index]);
    const Place place{*folders[index], name};
    if (names_.find(place).inode.get() == &inode) continue;
    names_.attach(place, inode);
    invalidations_.invalidate_name(place);
  }
  for (std::size_t index = 0; index < old_links.size(); ++index) {
    const InodeRef& folder = folders[paths.size() + index];
    if (!folder) continue;
    const Place place{*folder, old_links[index].name};
    if (std::ranges::count(paths, paths_.of(place).value_or("")) > 0 ||
        names_.find(place).inode.get() != &inode) {
      continue;
    }
    names_.remove(place);
    names_.note_unreadable(place);  // the origin may have another file there
    names_.distrust(place);
    invalidations_.invalidate_name(place);
  }
  edit();
  pending_.follow(file->inode);
  table_.note_names(*file);
  std::ignore = file->journal->sync_log();  // if it fails, the journal takes no more writes
  return {};
}

InodeRef DirtyFileRestorer::inode_for(const JournalHeader& header) {
  const Result<InodeRef> folder = folder_of(header.paths.front(), header.base);
  if (!folder) return nullptr;
  const std::string spelt = name_in(header.paths.front());
  const std::string name = aliases_.known_name({**folder, spelt}).value_or(spelt);
  const Place place{**folder, name};
  Attributes base = header.base;
  base.traits = &origin_.traits_at(header.paths.front());
  if (InodeRef known = names_.find(place).inode) {
    if (names_.holds_dirty(*known)) return nullptr;
    if (known->pending()) return known->is_regular() ? known : nullptr;
    if (!Versions::is_other_file(*known, base)) return known;
    names_.remove(place);
  }
  InodeRef inode = names_.bind(place, never_checked(versions_, base));
  return inode->is_dirty() ? nullptr : inode;
}

std::optional<bool> DirtyFileRestorer::has_happened(const JournalHeader& header) {
  if (!header.move) return false;
  const PendingRename& move = *header.move;
  if (!move.lost_name.empty()) {
    const Result<InodeRef> folder = folder_of(move.lost_name, header.base);
    const std::string name = name_in(move.lost_name);
    const InodeRef holder = folder ? names_.find({**folder, name}).inode : nullptr;
    if (holder && holder->is_dirty()) return true;
  }
  return move.source.empty() ? std::optional(move.lost_name.empty()) : std::nullopt;
}

void DirtyFileRestorer::resolve_later(const DirtyRef& file) {
  renames_.add(*file->inode, [this, file] { return resolve_rename(file); });
}

Result<> DirtyFileRestorer::resolve_rename(const DirtyRef& file) {
  const std::optional<PendingRename> rename = file->journal->header().move;
  const Result<> resolved = rename ? apply_outcome(file, *rename) : Result<>();
  if (met_outage(resolved)) return resolved;
  if (!resolved) table_.note_names(*file);  // at worst the destage finds a conflict
  return {};
}

Result<> DirtyFileRestorer::apply_outcome(const DirtyRef& file, const PendingRename& rename) {
  bool is_done = rename.source.empty();
  if (!is_done) {
    if (origin_.health_at(rename.source).has_stuck_change()) return fail(ETIMEDOUT);
    const Requester::Scope for_the_cache(Requester::daemon());
    const auto rights = file->inode->borrow_owners_rights();
    const Result<Attributes> source =
        origin_.doubting_absence(rename.source, origin_.stat(rename.source));
    if (met_outage(source)) return fail(source.error());
    is_done = says_name_is_gone(source);
  }
  NEARFS_TRY(set_names(file, is_done ? rename.paths : file->journal->header().paths, [] {}));
  table_.drop_if_deleted(*file->inode);
  return {};
}

bool DirtyFileRestorer::take_in(FoundJournal& found, const InodeRef& known) {
  JournalHeader header = found.journal->header();
  const std::optional<bool> has_moved = has_happened(header);
  if (has_moved == true) header.paths = header.move->paths;
  if (header.paths.empty() && (!known || known->opens().handles == 0)) {
    std::ignore = found.journal->remove(true);  // it was deleted while it was open
    return true;
  }
  const InodeRef inode = known ? known : inode_for(header);
  if (!inode) return false;
  dirty_inodes_.restore_base(*inode, header.base, header.is_local);
  const DirtyRef file = add(found, inode);
  if (!has_moved.has_value()) {
    resolve_later(file);
  } else if (header.move || paths_.all_of(*inode) != header.paths) {
    std::ignore = set_names(file, header.paths, [] {});  // it keeps its first name at the least
  }
  return true;
}

void DirtyFileRestorer::take_in_pending(FoundJournal& found, const InodeRef& inode) {
  JournalHeader header = found.journal->header();
  const PendingRef record = inode->pending();
  const bool is_new = record && record->new_file;
  if (is_new && !header.paths.empty()) {
    // The crash came while the origin made it, and that has yet to be found out.
    header.paths.clear();
    header.base = record->base;
    std::ignore = found.journal->set_header(header, true);  // a forced entry cannot fail
  } else if (!is_new && header.paths.empty() && inode->opens().handles == 0) {
    std::ignore = found.journal->remove(true);  // it was deleted
    return;
  }
  if (!is_new) dirty_inodes_.restore_base(*inode, header.base, header.is_local);
  const DirtyRef file = add(found, inode);
  if (!is_new && paths_.all_of(*inode) != header.paths) table_.note_names(*file);
  table_.drop_if_deleted(*inode);
}

DirtyRef DirtyFileRestorer::add(FoundJournal& found, const InodeRef& inode) {
  const auto shown = [&] { return paths_.printable_of(*inode); };
  if (found.journal->has_gap()) {
    log_error("the journal of " + shown() +
              " is damaged; 'nearfs recover' copies out what is left");
  } else if (found.has_lost_tail) {
    log_warning("the last writes to " + shown() +
                " did not reach the cache disk whole, and are lost");
  }
  if (const Result<> settled = found.journal->settle(); !settled)
    log_warning("cannot write to the journal of " + shown() + ": " + describe(settled.error()));
  DirtyRef file = table_.add(inode, std::move(found.journal));
  file->ours_until = found.written_at + kAfterLastProgress;
  return file;
}

}  // namespace nearfs::cache
