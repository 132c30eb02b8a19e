#include "cache/namespace/resolver.h"

#include <fcntl.h>
#include <linux/limits.h>

#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {

Result<InodeRef> Resolver::root() {
  if (InodeRef known = inodes_.find(inodes_.root_id())) return known;
  const QueryStamp asked = versions_.ask();
  const Record record{.attributes = NEARFS_TRY(origin_.stat("")),
                      .links = {{.parent = kNoParent, .checked_at = asked.at}}};
  InodeRef created = inodes_.create(inodes_.root_id(), record);
  if (!created) return root();
  inodes_.save(LockedInode(*created));
  return created;
}

Entry Resolver::entry_for(InodeRef inode, WallTime name_checked_at, Duration revalidate) {
  Entry entry{.inode = std::move(inode),
              .name_trust = rules_.trust_left(name_checked_at, revalidate),
              .checked_at = name_checked_at};
  const LockedInode file(*entry.inode);
  entry.attributes = file->shown_attributes();
  if (file->is_new()) {
    entry.name_trust = entry.attributes_trust = std::max(revalidate, Duration(1));
  } else if (file->dirty) {
    // The origin has nothing to add until it is destaged.
    entry.name_trust = entry.attributes_trust =
        std::clamp<Duration>(revalidate, Duration(1), std::chrono::seconds(1));
  } else if (!file->version.unsettled_writer) {
    entry.attributes_trust = rules_.trust_left(file->record.checked_at(), revalidate);
  }
  return entry;
}

Entry Resolver::describe(const InodeRef& inode) {
  return entry_for(inode, inode->checked_at(), rules_.revalidate(*inode));
}

std::optional<Entry> Resolver::look_among_pending(Place place, bool ignores_case) {
  const std::optional<PendingNames::Slot> slot = pending_.find(
      place,
      ignores_case || (!pending_.empty() && aliases_.seems_to_ignore_case(place.folder) == true));
  if (!slot && !place.folder.is_new()) return std::nullopt;
  const InodeRef inode = slot && slot->is_shown ? slot->inode : nullptr;
  const Duration revalidate = rules_.revalidate(place, inode ? inode->size() : 0);
  Entry entry = inode ? entry_for(inode, kUnchecked, revalidate) : Entry();
  // The origin has no say in this name until the change is sent.
  entry.name_trust = std::max({entry.name_trust, revalidate, Duration(1)});
  entry.is_other_spelling = inode && slot->name != place.name;
  return entry;
}

Entry Resolver::peek(Place place) {
  std::optional<Entry> pending = look_among_pending(place, false);
  return pending ? std::move(*pending) : peek_at_origin(place);
}

Entry Resolver::peek_at_origin(Place place) {
  Names::Found found = names_.find(place);
  if (found.inode) {
    const std::uint64_t size = found.inode->size();
    return entry_for(std::move(found.inode), found.checked_at, rules_.revalidate(place, size));
  }
  if (found.has_entry) return {};
  const Duration revalidate = rules_.revalidate(place, 0);
  const WallTime listed_at = lister_.absences_checked_at(place.folder);
  const WallTime asked_at = names_.absent().checked_at(place);
  return {
      .name_trust = std::max(rules_.trust_left(listed_at, revalidate),
                             rules_.trust_left(asked_at, std::min(revalidate, kLongestAbsence))),
      .checked_at = std::max(listed_at, asked_at)};
}

Result<Entry> Resolver::lookup(Place place, const Adviser& adviser) {
  if (place.name.size() > NAME_MAX) return fail(ENAMETOOLONG);
  if (!place.folder.is_folder()) return fail(ENOTDIR);
  if (std::optional<Entry> pending = look_among_pending(place, false)) {
    // It may be opened next, by a path that an interrupted rename has left in doubt.
    std::ignore = renames_.resolve(place.folder);
    return std::move(*pending);
  }
  Entry entry = NEARFS_TRY(lookup_at_origin(place, adviser));
  return entry.is_other_spelling ? look_among_pending(place, true).value_or(entry) : entry;
}

Result<Entry> Resolver::lookup_at_origin(Place place, const Adviser& adviser) {
  std::optional<Entry> entry = NEARFS_TRY(try_lookup(place, adviser));
  while (!entry) entry = NEARFS_TRY(try_lookup(place, {}));
  return std::move(*entry);
}

Resolver::Attempt Resolver::try_lookup(Place place, const Adviser& adviser) {
  Entry entry = peek_at_origin(place);
  const std::optional<std::string> other =
      entry.inode || names_.find(place).has_entry ? std::nullopt : names_.other_spelling(place);
  if (other && NEARFS_TRY(aliases_.leads_to(place, *other))) {
    Attempt aliased = try_lookup({place.folder, *other}, adviser);
    if (aliased && *aliased) (*aliased)->is_other_spelling = true;
    return aliased;
  }
  const Advice usual = entry.name_trust.count() > 0 ? Advice::kUse : Advice::kAskOrigin;
  const Advice advice = adviser ? adviser(place, entry) : usual;
  if (advice == Advice::kUse) return entry;
  if (advice == Advice::kLookAgain) return std::nullopt;

  std::ignore = renames_.resolve(place.folder);  // if that fails, so does ask_origin()
  entry = {};  // frees the id of a file that has been replaced, for its successor
  const auto using_path = paths_.lock_for_use(place.folder);
  Attempt answer = ask_origin(place, &other);
  if (!met_outage(answer)) return answer;
  const Names::Found found = names_.find(place);
  if (found.inode) return entry_for(found.inode, kUnchecked, {});
  if (!found.has_entry && lister_.has_whole_listing(place.folder)) return Entry{};
  return answer;
}

Resolver::Attempt Resolver::ask_origin(Place place,
                                       const std::optional<std::string>* other_spelling) {
  const Result<std::string> found_path = paths_.of(place);
  if (!found_path)
    return moved_.find_again(place.folder) ? ask_origin(place, other_spelling) : fail(ESTALE);
  const std::string& path = *found_path;
  NEARFS_TRY(renames_.check_none_at(path));
  const std::optional<Version> folder_version =
      versions_.vouching_version(place.folder, origin_.traits_at(path));
  const QueryStamp asked = versions_.ask();
  const auto rights = place.folder.borrow_owners_rights();
  Result<Attributes> attributes = origin_.stat(path);
  if (const Names::Found known = attributes ? Names::Found() : names_.find(place);
      known.inode || known.has_entry) {
    attributes = origin_.doubting_absence(path, attributes);
    // It may be the folder that has gone elsewhere, with the file in it.
    if (says_name_is_gone(attributes) && moved_.find_again(place.folder))
      return ask_origin(place, other_spelling);
  }
  if (says_name_is_gone(attributes)) {
    moved_.unbind(place, asked);
    names_.note_absent(place, asked, folder_version);
    if (InodeRef kept = names_.find(place).inode; kept && names_.is_anchored(*kept))
      return entry_for(std::move(kept), asked.at, rules_.revalidate(place, 0));
    return Entry{.name_trust = rules_.trust_left(asked.at, rules_.revalidate(place, 0)),
                 .checked_at = asked.at};
  }
  const Observation seen{asked, NEARFS_TRY(attributes)};

  // Two spellings that are looked up at once, or one beside a listing, must not become two files.
  std::unique_lock alone(LockedInode::listing_mutex(place.folder), std::defer_lock);
  if (other_spelling != nullptr && aliases_.seems_to_ignore_case(place.folder) == true &&
      !names_.find(place).inode) {
    alone.lock();
    const std::optional<std::string> now = names_.other_spelling(place);
    if (now && now != *other_spelling) return std::nullopt;
  }
  Entry entry = bind(place, seen);
  alone = {};
  if (!seen.was_ignored_by(*LockedInode(*entry.inode))) return entry;

  // Now that the inode is held, only a change to this very file can overtake the answer.
  const QueryStamp again = versions_.ask();
  attributes = origin_.stat(path);
  return attributes ? bind(place, {again, *attributes}) : entry;
}

Entry Resolver::bind(Place place, const Observation& seen) {
  Entry entry = entry_for(moved_.bind(place, seen), seen.asked.at,
                          rules_.revalidate(place, seen.attributes.version.size));
  pruner_.keep_within_limit();
  return entry;
}

Result<Entry> Resolver::attributes(const InodeRef& inode) {
  return attributes(inode, rules_.revalidate(*inode));
}

Result<Entry> Resolver::attributes(const InodeRef& inode, Duration revalidate) {
  versions_.settle(*inode);
  if (rules_.trust_left(inode->checked_at(), revalidate).count() == 0 && !inode->is_dirty() &&
      !inode->is_new()) {
    const Result<> checked = revalidate_now(*inode);
    if (!met_outage(checked)) NEARFS_TRY(checked);
  }
  return entry_for(inode, kUnchecked, revalidate);
}

void Resolver::catch_up(const InodeRef& inode) {
  versions_.settle(*inode);
  const PendingRef pending = inode->pending();
  if (inode->is_folder() && inode->checked_at() == kUnchecked && !(pending && pending->shown))
    std::ignore = revalidate_now(*inode);  // what was last known will do
}

Result<> Resolver::revalidate_now(Place place) {
  if (place.name.size() > NAME_MAX) return fail(ENAMETOOLONG);
  std::ignore = renames_.resolve(place.folder);  // if that fails, so does ask_origin()
  for (Attempt answer = std::nullopt; !NEARFS_TRY(answer);) {
    const std::string name = NEARFS_TRY(aliases_.known_name(place));
    const std::optional<std::string> other = names_.other_spelling({place.folder, name});
    const auto using_path = paths_.lock_for_use(place.folder);
    answer = ask_origin({place.folder, name}, &other);
  }
  return {};
}

Result<> Resolver::revalidate_now(Inode& inode) {
  if (is_root(inode.id)) return revalidate_root(inode);
  std::ignore = renames_.resolve(inode);  // if that fails, so does ask_origin()
  // Each round confirms a name or removes it, unless the file is being renamed all the while.
  for (std::size_t rounds = inode.links().size() + 4; rounds > 0; --rounds) {
    if (inode.is_folder() && !inode.first_link()) {
      const auto keeping_paths = paths_.lock_against_renames();
      moved_.find_again(inode);
    }
    const std::optional<Link> link = inode.first_link();
    if (!link) break;
    const InodeRef folder = inodes_.find(link->parent);
    if (!folder) continue;
    const auto using_path = paths_.lock_for_use(*folder);
    const Result<Entry> entry = ask_origin({*folder, link->name});
    if (!failed_with(entry, ESTALE) && NEARFS_TRY(entry).inode.get() == &inode) return {};
  }

  // It lies in a folder that has been set aside.
  const bool is_cut_off = inode.first_link() && !paths_.of(inode) && inode.opens().handles == 0;
  const bool is_answerable =
      !is_cut_off && (!inode.is_deleted() || inode.link_state() == LinkState::kRemoved);
  // If this fails, what was last known is the best answer that there is.
  if (const OriginFileRef held = inode.held_file()) std::ignore = versions_.check(inode, *held);
  return is_answerable ? Result<>() : fail(ESTALE);
}

Result<> Resolver::revalidate_root(Inode& root) {
  const auto unchanging = root.lock_against_change();
  const QueryStamp asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(origin_.stat(""));
  const LockedInode folder(root);
  versions_.observe(folder, {asked, attributes}, true);
  folder->record.links.front().checked_at = asked.at;
  inodes_.save(folder);
  return {};
}

Result<std::string> Resolver::read_link(const InodeRef& inode) {
  if (!S_ISLNK(inode->type)) return fail(EINVAL);
  if (const PendingRef pending = inode->pending(); pending && pending->new_file)
    return pending->new_file->link_target;
  if (auto known = LockedInode(*inode)->record.link_target) return std::move(*known);
  versions_.prepare_to_fetch(*inode);
  const auto using_path = paths_.lock_for_use(*inode);
  const OriginFileRef link = NEARFS_TRY(open_at_origin(*inode, O_PATH));
  const Version version = inode->attributes().version;
  std::string target = NEARFS_TRY(link->read_link());
  if (const LockedInode file(*inode); file->record.attributes.version == version) {
    file->record.link_target = target;
    inodes_.save(file);
  }
  return target;
}

Result<OriginFileRef> Resolver::lock_and_open(Inode& inode, int flags) {
  const auto using_path = paths_.lock_for_use(inode);
  return open_at_origin(inode, flags);
}

Result<OriginFileRef> Resolver::open_at_origin(Inode& inode, int flags, const OnOpened& on_opened) {
  const std::vector<Link> links = inode.links();
  if (const OriginFileRef held = inode.held_file(); held && paths_.all_of(inode).empty())
    return (flags & O_PATH) != 0 ? held : held->reopen(flags);
  for (const Link& link : links) {
    Result<OriginFileRef> file = open_link(inode, link, flags, on_opened);
    const InodeRef folder =
        failed_with(file, ESTALE) && link.parent != kNoParent ? inodes_.find(link.parent) : nullptr;
    if (folder && moved_.find_again(*folder)) file = open_link(inode, link, flags, on_opened);
    if (!failed_with(file, ESTALE)) return file;
    names_.distrust_path(link);
  }
  return fail(ESTALE);
}

Result<OriginFileRef> Resolver::open_as_last_seen(Inode& inode) {
  if (const Result<std::string> path = paths_.of(inode); path && versions_.was_just_seen(inode)) {
    const auto rights = inode.borrow_owners_rights();
    if (Result<OriginFileRef> file = origin_.open(*path, O_PATH); file || met_outage(file))
      return file;
  }
  return open_at_origin(inode, O_PATH);
}

void Resolver::hold_open(Inode& inode) {
  const auto needs_one = [](const LockedInode& file) {
    return file->open.counts.handles > 0 && !file->open.held.is_readable;
  };
  if (inode.is_local() || !needs_one(LockedInode(inode))) return;
  const std::uint32_t foreign_changes = LockedInode(inode)->version.foreign_changes;
  // An object store cannot open a file for reading while it is being written.
  Result<OriginFileRef> opened =
      inode.opens().readers > 0 ? open_at_origin(inode, O_RDONLY) : fail(EBADF);
  const bool is_readable = opened.has_value();
  if (!is_readable) opened = open_at_origin(inode, O_PATH);
  // Whichever descriptor is left over is closed after the unlock.
  if (const LockedInode file(inode); opened && needs_one(file))
    *opened = versions_.hold(file, {*opened, is_readable, foreign_changes}).file;
}

Result<Attributes> Resolver::stat_at_origin(const Inode& inode) {
  if (const Result<std::string> path = paths_.of(inode)) return origin_.stat(*path);
  const OriginFileRef held = inode.held_file();
  return held ? held->stat() : fail(ESTALE);
}

Result<OriginFileRef> Resolver::open_link(Inode& inode, const Link& link, int flags,
                                          const OnOpened& on_opened) {
  const std::string path = NEARFS_TRY(paths_.of(link));
  const auto rights = inode.borrow_owners_rights();
  const Result<OriginFileRef> opened = origin_.doubting_absence(path, origin_.open(path, flags));
  // These three errors say that something of another type has taken the name.
  if (says_name_is_gone(opened) || failed_with(opened, ELOOP, EISDIR, ENXIO)) return fail(ESTALE);
  OriginFileRef file = NEARFS_TRY(opened);
  if ((flags & (O_PATH | O_DIRECTORY)) == 0) file = inode.count_as_open(std::move(file));
  if (on_opened) on_opened(file);

  const QueryStamp asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(file->stat());
  const LockedInode known(inode);
  if (Versions::is_other_file(known, attributes)) return fail(ESTALE);
  if (versions_.observe(known, {asked, attributes}, false)) inodes_.save(known);
  return file;
}

}  // namespace nearfs::cache
