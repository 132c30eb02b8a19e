// Deleting the rows of names that nothing depends on, to make room for others.
#include "cache/namespace/locked_inode.h"
#include "cache/namespace/names.h"

namespace nearfs::cache {

void Names::prune_bare_entries(Inode& folder) {
  for_each_entry(folder, [&](const DirectoryEntry& entry) REQUIRES(mutex_) {
    const Found found = find({folder, entry.name});
    if (!found.is_bare()) return true;
    note_pruned_entry(folder);
    note_replaced(found);
    erase_entry(folder.id, entry.name);
    return true;
  });
}

void Names::note_pruned_entry(const Inode& folder) {
  const LockedInode pruned(folder);
  ++pruned->folder.entries_pruned;
  if (std::exchange(pruned->record.listed_at, kUnchecked) != kUnchecked) inodes_.save(pruned);
}

bool Names::prune(FileId file) {
  const MutexLock changing(mutex_);
  const InodeRef inode = inodes_.find(file);
  if (inode && inode->is_folder()) prune_bare_entries(*inode);
  if (!inode || is_root(file) || is_anchored(*inode)) return false;
  if (inode->is_folder() ? store_.has_prefix(entry_key(file, "")) : versions_.has_data(*inode))
    return false;

  std::vector<Link> links;
  {
    const LockedInode pruned(*inode);
    if (pruned->open.counts.handles > 0) return false;
    links = pruned->record.links;
    // Without its entry, an inode is found again only under its natural id. Any other must be held
    // by nobody, and whoever is about to get it finds it nameless.
    if (links.size() != 1 || natural_id_in(links.front().parent, links.front().name) != file) {
      if (inode.use_count() > 1 || inodes_.has_hold(*inode)) return false;
      pruned->record.links.clear();
      pruned->link_state = LinkState::kVanished;
    }
    // The kernel may still hold it, and a refresh would no longer come across it.
    versions_.distrust(pruned);
    inodes_.erase(pruned);
    if (inode->is_regular()) versions_.drop_data(pruned);
  }
  for (const Link& link : links) {
    if (const InodeRef parent = inodes_.find(link.parent)) note_pruned_entry(*parent);
    erase_entry(link.parent, link.name);
  }
  return true;
}

}  // namespace nearfs::cache
