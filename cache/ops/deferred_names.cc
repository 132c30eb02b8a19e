#include "cache/ops/deferred_names.h"

#include <unistd.h>

#include <cstdio>

#include "cache/base/text.h"
#include "cache/namespace/acl.h"
#include "cache/origin/scoped_identity.h"

namespace nearfs::cache {

Identity author_of_change(const Inode& inode) {
  if (const Requester& requester = Requester::current(); requester.identity)
    return requester.identity();
  const Attributes owner = inode.shown_attributes();
  return {owner.user, owner.group};
}

Result<> log_change(PendingTable::Access& table) {
  const Result<> logged = table.commit(PendingTable::Author::kProgram);
  return logged || failed_with(logged, ESTALE) ? logged : fail(Abort::kNotLogged);
}

Result<NameHolder> DeferredNames::holder_of(Place place, bool may_be_free) {
  NameHolder holder{{place.folder.id, place.name}, inodes_.find(place.folder.id)};
  if (may_be_free) revalidator_.confirm(place);
  Entry entry = resolver_.peek(place);
  if (!entry.inode && may_be_free && entry.name_trust.count() == 0 &&
      !lister_.has_whole_listing(place.folder) && place.folder.take_first_deferred_change()) {
    // Further names then cost no lookup. If it fails, the kernel's lookup of this one will do.
    std::ignore = lister_.list(place.folder);
    entry = resolver_.peek(place);
  }
  if (!entry.inode &&
      (!may_be_free || (!place.folder.is_new() &&
                        (names_.find(place).has_entry || names_.other_spelling(place))))) {
    entry = NEARFS_TRY(resolver_.lookup(place));
  }
  holder.inode = std::move(entry.inode);
  for (const Link& link :
       entry.is_other_spelling ? holder.inode->shown_links() : std::vector<Link>()) {
    if (link.parent == place.folder.id && fold_case(link.name) == fold_case(place.name))
      holder.name.name = link.name;
  }
  return holder;
}

Result<> DeferredNames::check_length(const NameHolder& name) {
  constexpr std::size_t kFitsEverywhere = 100;
  const std::size_t length = name.name.name.size();
  const bool fits = length <= kFitsEverywhere ||
                    length <= std::min<std::uint64_t>(
                                  NAME_MAX, origin_.longest_name_at(paths_.near(*name.folder)));
  return fits ? Result<>() : fail(ENAMETOOLONG);
}

Result<NameHolder> DeferredNames::free_name(Place place) {
  NameHolder name = NEARFS_TRY(holder_of(place, true));
  NEARFS_TRY(check_length(name));
  if (name.inode) return fail(EEXIST);
  resolver_.catch_up(name.folder);
  return name;
}

Result<> DeferredNames::check_is_empty(Inode& folder) {
  return NEARFS_TRY(lister_.list(folder)).empty() ? Result<>() : fail(ENOTEMPTY);
}

Result<> DeferredNames::check_same_file_system(const Inode& inode, const Inode& folder) {
  if (!origin_.has_submounts()) return {};
  const std::string path = paths_.near(inode);
  const std::string mountpoint = origin_.mountpoint_of(path);
  if (!inode.is_new() && !path.empty() && path == mountpoint) return fail(EBUSY);
  return mountpoint == origin_.mountpoint_of(paths_.near(folder)) ? Result<>() : fail(EXDEV);
}

// The kernel keeps programs apart, but a revalidation or a conflict may have come in between. After
// ESTALE, it looks the names up again.
Result<> DeferredNames::check_still_holds(const NameHolder& name) {
  if (!is_root(name.folder->id) && !name.folder->first_shown_link()) return fail(ENOENT);
  return resolver_.peek(name.place()).inode == name.inode ? Result<>() : fail(ESTALE);
}

void DeferredNames::note_entry_change(Table& table, const InodeRef& folder, FileTime now,
                                      int subfolders) {
  table.touch(folder, now).note_entry_change(subfolders);
}

// It works out what the origin will make of it.
PendingRecord DeferredNames::new_record(const NameHolder& name, const NewNode& node,
                                        Creator creator) {
  constexpr std::uint64_t kSizeOfFolder = 4096;
  Identity identity{creator.user, creator.group};
  if (!ScopedIdentity::is_possible()) {
    identity = {::geteuid(), ::getegid()};
  } else if (const Requester& requester = Requester::current(); requester.identity) {
    identity.other_groups = requester.identity().other_groups;
  }
  const Attributes folder = name.folder->shown_attributes();
  const Result<std::string> default_acl = xattrs_.default_acl(*name.folder);
  InheritedAccess access = inherit_access(default_acl.value_or(""), node.mode, creator.umask);
  const bool inherits_group = (folder.mode & S_ISGID) != 0;
  const bool is_folder = S_ISDIR(node.mode);
  if (is_folder && inherits_group) access.mode |= S_ISGID;
  // Such a mount has one owner for all its files too.
  const std::optional<FixedModes> fixed = origin_.fixed_modes_at(paths_.near(*name.folder));
  if (fixed) access.mode = fixed->shown_for(access.mode);

  const FileTime now = to_file_time(clock_.wall());
  const Attributes base{.version = {is_folder ? kSizeOfFolder : node.link_target.size(), now, now},
                        .accessed = now,
                        .mode = access.mode,
                        .user = fixed ? folder.user : identity.user,
                        .group = inherits_group || fixed ? folder.group : identity.group,
                        .links = is_folder ? 2U : 1U,
                        .blocks = is_folder ? kSizeOfFolder / S_BLKSIZE : 0,
                        .special_device = node.special_device,
                        .traits = &paths_.traits_of(*name.folder)};
  return {.base = base,
          .new_file = NewFile{.creator = identity,
                              .mode = node.mode & ALLPERMS,
                              .umask = creator.umask,
                              .link_target = node.link_target,
                              .inherited_acls = std::move(access.acls),
                              .knows_inherited_acls = default_acl.has_value()},
          .names = {name.name},
          .shown = PendingStat{base.version, base.links},
          .named_by = identity,
          .edited_by = identity};
}

Result<Entry> DeferredNames::make(Place place, const NewNode& node, Creator creator) {
  const NameHolder name = NEARFS_TRY(free_name(place));
  PendingRecord record = new_record(name, node, creator);
  const auto grant = NEARFS_TRY(journals_.admit_deferred(nullptr));
  const InodeRef inode = names_.create_unsent(place, record.base);
  record.generation = inode->generation;
  std::unique_ptr<Journal> journal;
  if (inode->is_regular()) {
    auto made = journals_.journal_for_new_file(record.base, record.named_by);
    if (!made) return fail(Abort::kNotLogged);
    journal = std::move(*made);
    record.journal = journal->id();
  }
  {
    Table table(table_);
    Result<> logged = check_still_holds(name);
    if (logged) {
      note_entry_change(table, name.folder, record.base.version.changed,
                        inode->is_folder() ? 1 : 0);
      table.edit(inode) = std::move(record);
      logged = log_change(table);
    }
    if (!logged && journal) std::ignore = journal->remove(true);  // no record names it
    NEARFS_TRY(logged);
    if (journal) dirty_.add(inode, std::move(journal));
  }
  ++place.folder.entry_changes;
  return resolver_.describe(inode);
}

Result<Entry> DeferredNames::link(const InodeRef& inode, Place place) {
  const NameHolder name = NEARFS_TRY(free_name(place));
  NEARFS_TRY(check_same_file_system(*inode, place.folder));
  const auto grant = NEARFS_TRY(journals_.admit_deferred(nullptr));
  const Identity author = author_of_change(*inode);
  {
    Table table(table_);
    NEARFS_TRY(check_still_holds(name));
    const FileTime now = to_file_time(clock_.wall());
    PendingRecord& record = table.touch(inode, now);
    if (record.names.empty()) return fail(ENOENT);
    record.names.push_back(name.name);
    ++record.shown->links;
    record.named_by = author;
    if (record.new_file) record.new_file->is_published = true;
    note_entry_change(table, name.folder, now, 0);
    NEARFS_TRY(log_change(table));
  }
  ++place.folder.entry_changes;
  enforcer_.note_move(*inode);
  return resolver_.peek(place);
}

void DeferredNames::take_name_from(Table& table, const NameHolder& name, FileTime now,
                                   const Identity& author) {
  Inode& inode = *name.inode;
  PendingRecord& record = table.touch(name.inode, now);
  std::erase(record.names, name.name);
  names_.removed().add(name.name.name);
  record.named_by = author;
  const auto known = static_cast<std::uint32_t>(record.names.size());
  std::uint32_t& links = record.shown->links;
  links = inode.is_folder() || record.new_file ? known : std::max(links, known + 1) - 1;
  note_entry_change(table, name.folder, now, inode.is_folder() ? -1 : 0);
  if (!record.names.empty()) return;

  // It is deleted at the origin only if it is still this version there.
  const DirtyRef dirty = inode.dirty_file();
  if (dirty && record.is_deleted())
    dirty_.withhold(dirty, true);  // first, so no pass begins unseen
  if (record.new_file) {
    record.new_file->last_folder = name.name.folder;
  } else if (dirty) {
    const JournalHeader header = dirty->journal->header();
    record.base = header.base;
    // A pass that is under way ends with the call that it is in.
    constexpr std::chrono::minutes kLastCall{1};
    if (header.intent)
      record.ours_until = std::min(dirty->ours_until.load(), clock_.wall() + kLastCall);
  } else {
    record.base = inode.attributes();
  }
}

Result<> DeferredNames::commit(Table& table, const InodeRef& unnamed) {
  const Result<> logged = log_change(table);
  if (!unnamed) return logged;
  if (const DirtyRef dirty = unnamed->dirty_file(); dirty && !logged && !unnamed->is_new())
    dirty_.withhold(dirty, false);
  if (const PendingFileRef file = table.find(unnamed->id))
    file->foreign_changes = PendingInodes::foreign_changes(*unnamed);
  return logged;
}

Result<> DeferredNames::remove(const NameHolder& name, bool is_folder) {
  if (!name.inode) return fail(ENOENT);
  Inode& inode = *name.inode;
  if (inode.is_folder() != is_folder) return fail(is_folder ? ENOTDIR : EISDIR);
  if (is_folder) NEARFS_TRY(check_same_file_system(inode, inode));
  if (is_folder) NEARFS_TRY(check_is_empty(inode));
  for (const InodeRef& changed : {name.inode, name.folder}) resolver_.catch_up(changed);
  const auto grant = NEARFS_TRY(journals_.admit_deferred(&inode));
  const Identity author = author_of_change(inode);
  {
    Table table(table_);
    NEARFS_TRY(check_still_holds(name));
    take_name_from(table, name, to_file_time(clock_.wall()), author);
    NEARFS_TRY(commit(table, name.inode));
  }
  ++name.folder->entry_changes;
  dirty_.drop_if_deleted(inode);
  if (!marks_.empty()) marks_.note_removal(paths_.shown(name.place()).value_or(""));
  return {};
}

void DeferredNames::move_name(Table& table, const NameHolder& from, const NameHolder& to,
                              FileTime now, const Identity& author) {
  PendingRecord& record = table.touch(from.inode, now);
  std::ranges::replace(record.names, from.name, to.name);
  names_.removed().add(from.name.name);
  record.named_by = author;
  if (record.new_file) record.new_file->is_published = true;
  // The one way to be rid of them, short of deleting the file.
  if (const PendingFileRef file = table.find(from.inode->id);
      file && file->schedule.has_refused_edits) {
    record.edits = {};
    invalidations_.invalidate_data(from.inode->id);
  }
  const int subfolders = from.inode->is_folder() ? 1 : 0;
  note_entry_change(table, to.folder, now, subfolders);
  note_entry_change(table, from.folder, now, -subfolders);
}

Result<> DeferredNames::rename(const NameHolder& from, const NameHolder& to, unsigned flags) {
  const bool exchanges = (flags & RENAME_EXCHANGE) != 0;
  if (!from.inode || (exchanges && !to.inode)) return fail(ENOENT);
  if (to.inode && (flags & RENAME_NOREPLACE) != 0) return fail(EEXIST);
  if (from.inode == to.inode) return {};
  const InodeRef replaced = exchanges ? nullptr : to.inode;
  NEARFS_TRY(check_length(to));
  NEARFS_TRY(check_same_file_system(*from.inode, *to.folder));
  if (to.inode) NEARFS_TRY(check_same_file_system(*to.inode, *from.folder));
  if (replaced && replaced->is_folder() != from.inode->is_folder())
    return fail(replaced->is_folder() ? EISDIR : ENOTDIR);
  if (replaced && replaced->is_folder()) NEARFS_TRY(check_is_empty(*replaced));
  for (const InodeRef& changed : {from.inode, to.inode, from.folder, to.folder}) {
    if (changed) resolver_.catch_up(changed);
  }
  // A power cut must not leave a part of it in place of a whole file. A small journal is in the
  // change log, and so comes before the rename anyway.
  if (const DirtyRef dirty = replaced ? from.inode->dirty_file() : nullptr;
      dirty && !dirty->journal->summary().is_small)
    std::ignore = dirty->journal->sync();  // a failure is for its next fsync to report
  const auto grant = NEARFS_TRY(journals_.admit_deferred(from.inode.get()));
  const Identity author = author_of_change(*from.inode);
  {
    Table table(table_);
    NEARFS_TRY(check_still_holds(from));
    // A name that differs from the old one only in case may lead to the file itself.
    if (const Result<> holds = check_still_holds(to);
        !holds && (to.inode || resolver_.peek(to.place()).inode != from.inode)) {
      return holds;
    }
    const FileTime now = to_file_time(clock_.wall());
    if (replaced) take_name_from(table, to, now, author);
    move_name(table, from, to, now, author);
    if (exchanges) move_name(table, to, from, now, author);
    NEARFS_TRY(commit(table, replaced));
  }
  ++from.folder->entry_changes;
  ++to.folder->entry_changes;
  if (replaced) dirty_.drop_if_deleted(*replaced);
  if (!exchanges && !marks_.empty())
    marks_.note_move(paths_.shown(from.place()).value_or(""),
                     paths_.shown(to.place()).value_or(""));
  enforcer_.note_move(*from.inode);
  if (exchanges) enforcer_.note_move(*to.inode);
  return {};
}

}  // namespace nearfs::cache
