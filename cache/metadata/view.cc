#include "cache/metadata/view.h"

#include <fcntl.h>
#include <linux/limits.h>

#include "cache/metadata/origin_opens.h"

namespace nearfs::cache {

Result<InodeRef> View::root() {
  if (InodeRef known = inodes_.find(inodes_.root_id())) return known;
  const Asked asked = versions_.ask();
  const Record record{.attributes = NEARFS_TRY(origin_.stat("")),
                      .links = {{.parent = kNoParent, .checked_at = asked.at}}};
  InodeRef created = inodes_.create(inodes_.root_id(), record);
  if (!created) return root();
  const std::scoped_lock lock(created->mutex);
  inodes_.save(*created);
  return created;
}

Entry View::entry_for(InodeRef inode, WallTime name_checked_at, config::Duration revalidate) {
  Entry entry{.name_trust = rules_.trust_left(name_checked_at, revalidate)};
  {
    const std::scoped_lock lock(inode->mutex);
    entry.attributes = inode->shown_attributes();
    if (inode->dirty) {
      // The origin has nothing to add until it is destaged.
      entry.name_trust = entry.attributes_trust =
          std::clamp<config::Duration>(revalidate, config::Duration(1), std::chrono::seconds(1));
    } else if (!inode->unsettled_writer) {
      entry.attributes_trust = rules_.trust_left(inode->record.checked_at(), revalidate);
    }
  }
  entry.inode = std::move(inode);
  return entry;
}

Entry View::describe(const InodeRef& inode) {
  std::unique_lock lock(inode->mutex);
  const WallTime checked_at = inode->record.checked_at();
  lock.unlock();
  return entry_for(inode, checked_at, rules_.revalidate(*inode));
}

Entry View::peek(Place place) {
  Names::Found found = names_.find(place);
  if (found.inode) {
    const std::uint64_t size = size_of(*found.inode);
    return entry_for(std::move(found.inode), found.checked_at, rules_.revalidate(place, size));
  }
  if (found.has_entry) return {};
  return {.name_trust = lister_.trust_in_absence(place.folder, rules_.revalidate(place, 0))};
}

Result<Entry> View::lookup(Place place) {
  if (place.name.size() > NAME_MAX) return fail(ENAMETOOLONG);
  if (!place.folder.is_folder()) return fail(ENOTDIR);
  Result<Entry> entry = try_lookup(place, true);
  while (failed_with(entry, ERESTART)) entry = try_lookup(place, false);
  return entry;
}

Result<Entry> View::try_lookup(Place place, bool may_revalidate_folder) {
  Entry entry = peek(place);
  const std::optional<std::string> other =
      entry.inode ? std::nullopt : names_.other_spelling(place);
  if (other && NEARFS_TRY(spellings_.leads_to(place, *other))) {
    entry = NEARFS_TRY(try_lookup({place.folder, *other}, may_revalidate_folder));
    entry.is_other_spelling = true;
    return entry;
  }
  if (entry.name_trust.count() > 0) return entry;
  names_.try_to_close_moves(place.folder);
  // What was never known, or was changed by us, says nothing about the rest of the folder.
  Inode& subject = entry.inode ? *entry.inode : place.folder;
  std::unique_lock lock(subject.mutex);
  const bool has_expired =
      (entry.inode ? subject.record.checked_at() : subject.record.listed_at) > kDistrusted;
  lock.unlock();
  if (has_expired && may_revalidate_folder &&
      lister_.note_stale_lookup(place.folder, rules_.revalidate(place, 0))) {
    return fail(ERESTART);
  }
  entry = {};  // lets a replaced file's id go, for its successor
  const std::shared_lock paths(names_.paths());
  const std::shared_lock operation(place.folder.operation);
  Result<Entry> answer = ask_origin(place, &other);
  if (!met_outage(answer)) return answer;
  const Names::Found found = names_.find(place);
  if (found.inode) return entry_for(found.inode, kUnchecked, {});
  if (!found.has_entry && lister_.has_whole_listing(place.folder)) return Entry{};
  return answer;
}

Result<Entry> View::ask_origin(Place place, const std::optional<std::string>* other_spelling) {
  const std::string path = NEARFS_TRY(names_.path_of(place));
  NEARFS_TRY(names_.check_no_open_moves(path));
  const Asked asked = versions_.ask();
  const ForOwner rights = for_owner_of(place.folder);
  Result<Attributes> attributes = origin_.stat(path);
  if (!attributes && names_.find(place).inode)
    attributes = origin_.doubting_absence(path, attributes);
  if (says_name_is_gone(attributes)) {
    names_.unbind(place, asked);
    if (InodeRef kept = names_.find(place).inode; kept && names_.is_anchored(*kept))
      return entry_for(std::move(kept), asked.at, rules_.revalidate(place, 0));
    return Entry{.name_trust = rules_.trust_left(asked.at, rules_.revalidate(place, 0))};
  }
  const Observation seen{asked, NEARFS_TRY(attributes)};
  // Two spellings that are looked up at once, or one beside a listing, must not become two files.
  std::unique_lock alone(place.folder.listing, std::defer_lock);
  if (other_spelling != nullptr && spellings_.seems_to_ignore_case(place.folder) == true &&
      !names_.find(place).inode) {
    alone.lock();
    const std::optional<std::string> now = names_.other_spelling(place);
    if (now && now != *other_spelling) return fail(ERESTART);
  }
  Entry entry = bind(place, seen);
  alone = {};
  std::unique_lock lock(entry.inode->mutex);
  const bool is_passed_over = asked.ticket < entry.inode->observed &&
                              attributes->version != entry.inode->record.attributes.version;
  lock.unlock();
  if (!is_passed_over) return entry;
  // Now that it is held, only a change to this very file can overtake the answer.
  const Asked again = versions_.ask();
  attributes = origin_.stat(path);
  return attributes ? bind(place, {again, *attributes}) : entry;
}

Entry View::bind(Place place, const Observation& seen) {
  Entry entry = entry_for(names_.bind(place, seen), seen.asked.at,
                          rules_.revalidate(place, seen.attributes.version.size));
  pruner_.keep_within_limit();
  return entry;
}

Result<Entry> View::attributes(const InodeRef& inode) {
  return attributes(inode, rules_.revalidate(*inode));
}

Result<Entry> View::attributes(const InodeRef& inode, config::Duration revalidate) {
  versions_.settle(*inode);
  std::unique_lock lock(inode->mutex);
  const WallTime checked_at = inode->record.checked_at();
  const bool is_dirty = inode->dirty.has_value();
  lock.unlock();
  if (!is_dirty && rules_.trust_left(checked_at, revalidate).count() == 0) {
    const Result<> checked = revalidate_now(*inode);
    if (!met_outage(checked)) NEARFS_TRY(checked);
  }
  return entry_for(inode, kUnchecked, revalidate);
}

Result<> View::revalidate_now(Inode& inode) {
  if (is_root(inode.id)) return revalidate_root(inode);
  names_.try_to_close_moves(inode);
  std::unique_lock lock(inode.mutex);
  // Each round confirms a name or removes it, unless the file is being renamed all the while.
  for (std::size_t rounds = inode.record.links.size() + 4;
       rounds > 0 && !inode.record.links.empty(); --rounds) {
    const Link link = inode.record.links.front();
    lock.unlock();
    const InodeRef folder = inodes_.find(link.parent);
    Result<Entry> entry = fail(ESTALE);
    if (folder) {
      const std::shared_lock paths(names_.paths());
      const std::shared_lock operation(folder->operation);
      entry = ask_origin({*folder, link.name});
    }
    if (!failed_with(entry, ESTALE) && NEARFS_TRY(entry).inode.get() == &inode) return {};
    lock.lock();
  }

  const OriginFileRef open_file = inode.held.file;
  const bool is_answerable =
      inode.handles > 0 || inode.fate == Fate::kRemoved || !inode.record.links.empty();
  lock.unlock();
  // If this fails, what was last known is the best answer that there is.
  if (open_file) std::ignore = versions_.check(inode, *open_file);
  if (!is_answerable) return fail(ESTALE);
  return {};
}

Result<> View::revalidate_root(Inode& root) {
  const std::shared_lock operation(root.operation);
  const Asked asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(origin_.stat(""));
  const std::scoped_lock lock(root.mutex);
  versions_.observe(root, {asked, attributes}, true);
  root.record.links.front().checked_at = asked.at;
  inodes_.save(root);
  return {};
}

Result<std::string> View::read_link(const InodeRef& inode) {
  if (!S_ISLNK(inode->type)) return fail(EINVAL);
  if (const std::scoped_lock lock(inode->mutex); inode->record.link_target) {
    return *inode->record.link_target;
  }
  versions_.prepare_to_fetch(*inode);
  const std::shared_lock paths(names_.paths());
  const std::shared_lock operation(inode->operation);
  const OriginFileRef link = NEARFS_TRY(open_at_origin(*inode, O_PATH));
  const Version version = attributes_of(*inode).version;
  std::string target = NEARFS_TRY(link->read_link());
  if (const std::scoped_lock lock(inode->mutex); inode->record.attributes.version == version) {
    inode->record.link_target = target;
    inodes_.save(*inode);
  }
  return target;
}

Result<OriginFileRef> View::open_at_origin(Inode& inode, int flags) {
  std::unique_lock lock(inode.mutex);
  const std::vector<Link> links = inode.record.links;
  const OriginFileRef nameless = links.empty() ? inode.held.file : nullptr;
  lock.unlock();
  if (nameless) return (flags & O_PATH) != 0 ? nameless : nameless->reopen(flags);
  for (const Link& link : links) {
    Result<OriginFileRef> file = open_link(inode, link, flags);
    if (!failed_with(file, ESTALE)) return file;
    names_.distrust_path(link);
  }
  return fail(ESTALE);
}

void View::hold_open(Inode& inode) {
  std::unique_lock lock(inode.mutex);
  if (inode.handles == 0 || inode.held.is_readable || inode.is_local()) return;
  const std::uint32_t foreign_changes = inode.foreign_changes;
  // An object store cannot open a file for reading while it is being written.
  const bool has_readers = inode.readers > 0;
  lock.unlock();
  Result<OriginFileRef> file = has_readers ? open_at_origin(inode, O_RDONLY) : fail(EBADF);
  const bool is_readable = file.has_value();
  if (!is_readable) file = open_at_origin(inode, O_PATH);
  lock.lock();
  if (file && inode.handles > 0 && !inode.held.is_readable)
    *file = std::exchange(inode.held, {*file, is_readable, foreign_changes}).file;
  lock.unlock();  // before anything is closed
}

Result<Attributes> View::stat_at_origin(Inode& inode) {
  if (const Result<std::string> path = names_.path_of(inode)) return origin_.stat(*path);
  std::unique_lock lock(inode.mutex);
  const OriginFileRef file = inode.held.file;
  lock.unlock();
  if (!file) return fail(ESTALE);
  return file->stat();
}

Result<OriginFileRef> View::open_link(Inode& inode, const Link& link, int flags) {
  const std::string path = NEARFS_TRY(names_.path_of(link));
  const ForOwner rights = for_owner_of(inode);
  const Result<OriginFileRef> opened = origin_.doubting_absence(path, origin_.open(path, flags));
  // The last three say that something of another type has taken the name.
  if (says_name_is_gone(opened) || failed_with(opened, ELOOP) || failed_with(opened, EISDIR) ||
      failed_with(opened, ENXIO)) {
    return fail(ESTALE);
  }
  OriginFileRef file = NEARFS_TRY(opened);
  if ((flags & (O_PATH | O_DIRECTORY)) == 0) file = count_as_open(inode, std::move(file));
  const Asked asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(file->stat());
  const std::scoped_lock lock(inode.mutex);
  if (Versions::is_other_file(inode, attributes)) return fail(ESTALE);
  if (versions_.observe(inode, {asked, attributes}, false)) inodes_.save(inode);
  return file;
}

}  // namespace nearfs::cache
