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

Result<std::string> Paths::of(const Link& link) { return path_by(link, false); }

Result<std::string> Paths::path_by(const Link& link, bool as_shown) {
  std::string path = link.name;
  FileId above = link.parent;
  for (int depth = 0; !is_root(above) && above != kNoParent; ++depth) {
    const InodeRef folder = inodes_.find(above);
    if (!folder || !folder->is_folder() || depth == kDeepestPath) return fail(ESTALE);
    const LockedInode state(*folder);
    if (as_shown && state->pending) {
      if (state->pending->names.empty()) return fail(ESTALE);
      path.insert(0, state->pending->names.front().name + "/");
      above = state->pending->names.front().folder;
      continue;
    }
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

Result<std::string> Paths::shown(const Inode& inode) {
  const std::optional<Link> link = inode.first_shown_link();
  return link ? shown(*link) : fail(ESTALE);
}

Result<std::string> Paths::shown(const Link& link) { return path_by(link, true); }

std::string Paths::reported(const Inode& inode) {
  if (Result<std::string> path = shown(inode)) return std::move(*path);
  if (const std::optional<Link> link = inode.first_link())
    return reported({link->parent, link->name});
  // A new file that was deleted on its way to the origin.
  const PendingRef record = inode.pending();
  return record && record->step && record->step->to ? reported(*record->step->to) : "";
}

std::string Paths::reported(const NameInFolder& name) {
  const Link link{name.folder, name.name};
  const Result<std::string> path = shown(link);
  return path ? *path : of(link).value_or(link.name);
}

std::string Paths::near(const Inode& inode) {
  if (!origin_.has_submounts()) return "";
  InodeRef above;
  for (const Inode* step = &inode; step != nullptr; step = above.get()) {
    if (!step->is_new()) return of(*step).value_or("");
    const std::optional<Link> link = step->first_shown_link();
    above = link ? inodes_.find(link->parent) : nullptr;
  }
  return "";
}

std::string Paths::printable_of(const Inode& inode) {
  return printable(shown(inode).value_or("a deleted file"));
}

}  // namespace nearfs::cache
