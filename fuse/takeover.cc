#include "fuse/takeover.h"

#include <unordered_set>

#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

using LentCopies = std::map<cache::ContentId, std::shared_ptr<const cache::PassthroughLease>>;

void take_over_nodes(MountState& mount, bool after_crash) {
  std::vector<NodeRef> stale;
  for (const auto& [node, is_stale] : mount.nodes.inherit()) {
    if (S_ISDIR(node->type())) mount.listings.inherit(*node);
    // A crash may have come between a change and the notice of it.
    if (is_stale || after_crash) stale.push_back(node);
  }
  mount.invalidator.invalidate(stale);
  mount.invalidator.inherit();
}

LentCopies take_over_copies(MountState& mount) {
  LentCopies copies;
  for (std::unique_ptr<cache::PassthroughLease>& lease : mount.fs.inherit_copies()) {
    const std::shared_ptr<const cache::PassthroughLease> copy = std::move(lease);
    if (copy->hides_mappings()) mount.nodes.keep_until_forgotten(copy);
    copies.emplace(copy->content_id(), copy);
  }
  return copies;
}

// Returns their ids.
std::unordered_set<HandleId> take_over_files(MountState& mount) {
  LentCopies copies = take_over_copies(mount);
  std::unordered_set<HandleId> open;
  for (cache::Inherited<FileHandleNote>& one : mount.fs.notes.take<FileHandleNote>()) {
    FileHandleNote& noted = one.value;
    const NodeRef node = mount.nodes.find(noted.node);
    if (!node) continue;
    const std::shared_ptr<const cache::PassthroughLease>& copy = copies[noted.copy];
    noted.terms.mode = mount.nodes.reopen(*node, noted.terms.mode, [&] {
      return copy ? mount.passthrough.inherit(noted.backing_id, copy) : nullptr;
    });
    if (noted.terms.leaves_uncached_pages) {
      ++node->excluded_opens;
      node->has_uncached_pages = true;
    }
    auto file = mount.fs.reopen(node->inode(), noted.flags,
                                std::make_unique<ProcessCaller>(std::move(noted.caller)), noted.id);
    mount.files.inherit(noted.id, noted.opened_by,
                        std::make_unique<FileHandle>(noted.terms, node, std::move(file), copy.get(),
                                                     std::move(one.note)));
    open.insert(noted.id);
  }
  return open;
}

void take_over_folders(MountState& mount) {
  for (cache::Inherited<FolderHandleNote>& one : mount.fs.notes.take<FolderHandleNote>()) {
    const FolderHandleNote& noted = one.value;
    auto handle = std::make_unique<FolderHandle>(mount.nodes.find(noted.node));
    if (!handle->node) continue;
    handle->is_through_kernel = noted.is_through_kernel;
    handle->note = std::move(one.note);
    mount.listings.inherit(*handle);
    mount.folders.inherit(noted.id, noted.opened_by, std::move(handle));
  }
}

}  // namespace

void take_over_state(MountState& mount, bool after_crash) {
  take_over_nodes(mount, after_crash);
  const std::unordered_set<HandleId> open = take_over_files(mount);
  take_over_folders(mount);
  mount.readers_lock = mount.locks.inherit([&](HandleId handle) { return open.contains(handle); });
  mount.attempts.inherit();
}

}  // namespace nearfs::fuse
