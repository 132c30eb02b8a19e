#include "cache/namespace/pending_inodes.h"

#include "cache/namespace/locked_inode.h"
#include "cache/namespace/pending_names.h"

namespace nearfs::cache {

PendingRecord PendingInodes::first_record(const Inode& inode) {
  PendingRecord record{.generation = inode.generation, .base = inode.attributes()};
  for (Link& link : inode.links()) {
    if (link.parent != kNoParent) record.at_origin.push_back({link.parent, std::move(link.name)});
  }
  record.names = record.at_origin;
  return record;
}

std::uint32_t PendingInodes::foreign_changes(const Inode& inode) {
  return LockedInode(inode)->version.foreign_changes;
}

InodeRef PendingInodes::load(FileId file, const PendingRecord& record) {
  if (is_root(file)) {
    if (InodeRef root = inodes_.find(file)) return root;
    InodeRef root = create(file, record);
    const LockedInode made(*root);
    made->record.links = {{.parent = kNoParent}};
    inodes_.save(made);
    return root;
  }
  if (InodeRef made = create(file, record)) return made;
  InodeRef stored = inodes_.find(file);
  // Otherwise the store is behind the log, or ahead of it.
  return stored->generation == record.generation && !record.new_file ? stored : nullptr;
}

InodeRef PendingInodes::replace(FileId file, const PendingRecord& record) {
  // It may have gone with a folder that was replaced before.
  if (const InodeRef stored = inodes_.find(file)) {
    names_.forget(*stored);
    inodes_.release_id(*stored);
  }
  return create(file, record);
}

// Null if the id is taken.
InodeRef PendingInodes::create(FileId file, const PendingRecord& record) {
  InodeRef inode =
      inodes_.create(file, {.attributes = record.base, .generation = record.generation});
  if (inode && record.new_file) LockedInode(*inode)->link_state = LinkState::kNeverLinked;
  return inode;
}

void PendingInodes::drop_outdated_names(const Inode& inode, const PendingRecord& record) {
  // Any other name may be one that the origin has given it since, unless it cannot have so many.
  const bool has_unknown_names = record.shown ? record.shown->links > record.names.size()
                                              : record.base.links > record.at_origin.size();
  const bool may_have_more = !inode.is_folder() && !record.at_origin.empty() && has_unknown_names;
  if (record.new_file || is_root(inode.id)) return;
  for (const Link& link : inode.links()) {
    const InodeRef folder = inodes_.find(link.parent);
    const bool is_outdated = !may_have_more || PendingNames::is_temporary(link.name);
    if (folder && is_outdated && !record.has_at_origin({link.parent, link.name}))
      names_.unhook({*folder, link.name}, inode);
  }
}

void PendingInodes::restore_names(const Inode& inode, const PendingRecord& record) {
  if (record.new_file || is_root(inode.id)) return;
  LockedInode(inode)->link_state =
      record.at_origin.empty() ? LinkState::kRemoved : LinkState::kLinked;
  for (const NameInFolder& name : record.at_origin) {
    const InodeRef folder = inodes_.find(name.folder);
    if (names_.find({*folder, name.name}).inode.get() != &inode)
      names_.attach({*folder, name.name}, inode);
  }
  if (!record.at_origin.empty()) return;
  const LockedInode removed(inode);
  inodes_.erase(removed);
  versions_.release_if_idle(removed);  // the store may not have learnt that its data is gone
}

void PendingInodes::observe(const Inode& inode, const Observation& seen) {
  const LockedInode file(inode);
  if (versions_.observe(file, seen, false)) inodes_.save(file);
}

void PendingInodes::note_made(Place place, const Inode& inode, const Observation& seen,
                              bool is_ours) {
  {
    const LockedInode file(inode);
    file->record.attributes = seen.attributes;
    file->record.as_written.reset();
    if (S_ISLNK(inode.type)) file->record.link_target = file->pending->new_file->link_target;
    file->version.is_ours = file->version.lacks_capabilities = is_ours;
    if (inode.is_folder() && is_ours) file->record.listed_at = seen.asked.at;
    inodes_.note_change(file);
    versions_.drop_data(file);  // a crash can leave that of a deleted file under the same id
  }
  names_.attach(place, inode);
  note_checked(place, inode);
}

void PendingInodes::note_checked(Place place, const Inode& inode) {
  const LockedInode file(inode);
  if (Link* const link = file->record.find_link(place.folder.id, place.name))
    link->checked_at = clock_.wall();
  inodes_.save(file);
}

void PendingInodes::keep_shown_times(const Inode& inode) {
  const LockedInode file(inode);
  if (!file->pending || !file->pending->shown) return;
  const Attributes shown = file->shown_attributes();
  if (file->dirty) {
    file->dirty->size_and_times.changed = shown.version.changed;
  } else if (!file->version.is_in_flux()) {
    file->record.as_written = {file->record.attributes.version, shown.version, shown.blocks};
    inodes_.save(file);
  }
}

void PendingInodes::end(const Inode& inode) {
  keep_shown_times(inode);
  const LockedInode file(inode);
  // One that the origin has never had is still known only by its record, while it is open.
  if (file->is_new()) inodes_.note_unstored(file);
  if (!file->pending || file->is_new()) return;
  if (file->record.links.empty()) {
    const Attributes shown = file->shown_attributes();
    file->record.attributes.mode = shown.mode;
    file->record.attributes.user = shown.user;
    file->record.attributes.group = shown.group;
  }
  file->pending.reset();
  if (file->link_state != LinkState::kLinked) inodes_.note_unstored(file);
}

}  // namespace nearfs::cache
