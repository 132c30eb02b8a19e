// The names that dirty files hold in place.
#include "cache/metadata/names.h"

namespace nearfs::cache {

Names::Anchor::Anchor(Names& names, const InodeRef& file) : names_(names), held_{file} {
  for (std::size_t next = 0; next < held_.size(); ++next) {
    std::unique_lock lock(held_[next]->mutex);
    const std::vector<Link> links = held_[next]->record.links;
    lock.unlock();
    for (const Link& link : links) {
      InodeRef folder = link.parent == kNoParent ? nullptr : names_.inodes_.find(link.parent);
      if (folder && std::ranges::find(held_, folder) == held_.end())
        held_.push_back(std::move(folder));
    }
  }
  const std::scoped_lock lock(names_.anchor_mutex_);
  for (const InodeRef& inode : held_) {
    ++names_.anchored_.try_emplace(inode->id, inode).first->second.anchors;
  }
}

Names::Anchor::~Anchor() {
  const std::scoped_lock lock(names_.anchor_mutex_);
  for (const InodeRef& inode : held_) {
    if (--names_.anchored_.at(inode->id).anchors == 0) names_.anchored_.erase(inode->id);
  }
}

bool Names::is_anchored(const Inode& inode) {
  const std::scoped_lock lock(anchor_mutex_);
  return anchored_.contains(inode.id);
}

InodeRef Names::find_anchored(Place place) {
  std::vector<InodeRef> candidates;
  if (const std::scoped_lock lock(anchor_mutex_); anchored_.contains(place.folder.id)) {
    for (const auto& [id, anchored] : anchored_) candidates.push_back(anchored.inode);
  }
  for (const InodeRef& inode : candidates) {
    const std::scoped_lock lock(inode->mutex);
    if (inode->record.find_link(place.folder.id, place.name) != nullptr) return inode;
  }
  return nullptr;
}

void Names::set_listener(Listener listener) {
  const std::scoped_lock lock(anchor_mutex_);
  listener_ = std::move(listener);
}

void Names::tell_listener(Inode& inode) {
  std::unique_lock naming(inode.mutex);
  const std::vector<Link> links = inode.record.links;
  naming.unlock();
  const std::scoped_lock lock(anchor_mutex_);
  for (const Link& link : links) {
    if (listener_) listener_(link.parent, link.name);
  }
}

void Names::tell_listener(Place place) {
  const std::scoped_lock lock(anchor_mutex_);
  if (listener_) listener_(place.folder.id, place.name);
}

}  // namespace nearfs::cache
