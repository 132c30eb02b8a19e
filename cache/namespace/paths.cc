#include "cache/namespace/paths.h"

#include "cache/base/text.h"
#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {

Paths::ChangeLocks Paths::lock_for_change(std::vector<Inode*> inodes, bool moves_folder) {
  ChangeLocks locks;
  if (moves_folder) {
    locks.changing_paths = std::unique_lock(mutex_);
  } else {
    locks.keeping_paths = lock_against_renames();
  }
  std::erase(inodes, nullptr);
  std::ranges::sort(inodes, {}, &Inode::id);
  inodes.erase(std::ranges::unique(inodes).begin(), inodes.end());
  for (Inode* const inode : inodes) locks.operations.push_back(inode->lock_for_change());
  return locks;
}

Result<std::string> Paths::of(const Inode& inode) {
  const std::optional<Link> link = inode.first_link();
  return link ? of(*link) : fail(ESTALE);
}

Result<std::string> Paths::of(const Link& link) {
  std::string path = link.name;
  FileId above = link.parent;
  for (int depth = 0; !is_root(above) && above != kNoParent; ++depth) {
    const InodeRef folder = inodes_.find(above);
    if (!folder || !folder->is_folder() || depth == kDeepestPath) return fail(ESTALE);
    const LockedInode state(*folder);
    if (state->record.links.empty()) return fail(ESTALE);
    path.insert(0, state->record.links.front().name + "/");
    above = state->record.links.front().parent;
  }
  return path;
}

std::vector<std::string> Paths::all_of(const Inode& inode) {
  std::vector<std::string> paths;
  for (const Link& link : inode.links()) {
    if (Result<std::string> path = of(link)) paths.push_back(std::move(*path));
  }
  return paths;
}

std::string Paths::printable_of(const Inode& inode) {
  return printable(of(inode).value_or("a deleted file"));
}

}  // namespace nearfs::cache
