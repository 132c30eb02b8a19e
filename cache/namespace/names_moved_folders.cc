// How the tree follows a folder that was renamed at the origin.
#include "cache/namespace/locked_inode.h"
#include "cache/namespace/names.h"
#include "cache/namespace/paths.h"

namespace nearfs::cache {

void Names::leave_to(Place place, std::optional<mode_t> successor) {
  successor ? put_bare_entry(place, *successor) : set_entry(place, std::nullopt);
}

InodeRef Names::set_aside(Place place, QueryStamp asked, std::optional<mode_t> successor) {
  const MutexLock changing(mutex_);
  const Found found = find(place);
  if (!found.inode || !found.inode->is_folder() || is_anchored(*found.inode) ||
      is_overtaken(asked, found.checked_at)) {
    return nullptr;
  }
  leave_to(place, successor);
  const LockedInode folder(*found.inode);
  folder->record.links.clear();
  inodes_.save(folder);
  return found.inode;
}

void Names::distrust_link(Place place, const Inode& inode) {
  const MutexLock changing(mutex_);
  bool has_other_names = false;
  {
    const LockedInode file(inode);
    Link* const link = file->record.find_link(place.folder.id, place.name);
    if (link == nullptr) return;
    link->checked_at = kUnchecked;
    // Those must not be counted, or tried first, beside one that may be gone. If it is not, it is
    // found again as a hard link.
    has_other_names = file->record.links.size() > 1;
    if (has_other_names) file->record.erase_link(place.folder.id, place.name);
    inodes_.save(file);
  }
  if (has_other_names) put_bare_entry(place, inode.type);
}

void Names::distrust_below(InodeRef folder, const std::function<void(const Inode&)>& visit) {
  std::vector<InodeRef> folders{std::move(folder)};
  while (!folders.empty()) {
    const InodeRef next = std::move(folders.back());
    folders.pop_back();
    distrust_listing(*next);
    for_each_entry(*next, [&](const DirectoryEntry& entry) {
      store_.wait_for_room();
      InodeRef child = find({*next, entry.name}).inode;
      if (!child) return true;

      distrust_link({*next, entry.name}, *child);
      visit(*child);
      if (child->is_folder()) folders.push_back(std::move(child));
      return true;
    });
  }
}

bool Names::is_at_or_above(const Inode& folder, const Inode& other) {
  FileId step = other.id;
  for (int depth = 0; step != folder.id && depth < kDeepestPath; ++depth) {
    const InodeRef inode = step == kNoParent ? nullptr : inodes_.find(step);
    if (!inode) return false;
    step = inode->first_link().value_or(Link{kNoParent}).parent;
  }
  return true;
}

bool Names::move_folder(const Inode& folder, Place to, QueryStamp asked,
                        std::optional<mode_t> successor) {
  const MutexLock changing(mutex_);
  const Found target = find(to);
  const InodeRef& holder = target.inode;
  if (folder.link_state() != LinkState::kLinked || is_anchored(folder) ||
      (holder && (holder->is_folder() || is_anchored(*holder))) ||
      is_at_or_above(folder, to.folder)) {
    return false;
  }
  // The target's entry is overwritten, never erased: a lookup must not find the name missing.
  note_replaced(target);
  if (holder) drop_link(to, *holder, LinkState::kVanished);
  for (const Link& link : folder.links()) {
    const InodeRef parent = inodes_.find(link.parent);
    if (parent && find({*parent, link.name}).inode.get() == &folder)
      leave_to({*parent, link.name}, successor);
  }
  const LockedInode moved(folder);
  moved->record.links.clear();
  add_link(to, moved, asked.at);
  return true;
}

void Names::drop_if_aside(InodeRef folder) {
  const MutexLock changing(mutex_);
  {
    const LockedInode lost(*folder);
    if (!lost->record.links.empty()) return;
    lost->link_state = LinkState::kVanished;
    lost->record.attributes.links = 0;
    inodes_.erase(lost);
  }
  drop_below(std::move(folder));
}

}  // namespace nearfs::cache
