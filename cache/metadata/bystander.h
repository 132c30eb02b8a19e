// A file whose names change. That gives it a new ctime, which must not cost it its cached data. For
// one thread, which holds the file's `operation`.
#pragma once

#include <fcntl.h>

#include "cache/metadata/origin_opens.h"
#include "cache/metadata/view.h"

namespace nearfs::cache {

class Bystander {
 public:
  Bystander(View& view, Versions& versions) : view_(view), versions_(versions) {}
  Bystander(const Bystander&) = delete;
  Bystander& operator=(const Bystander&) = delete;

  // Looks first, or a change by someone else could pass for ours.
  Result<> watch(Inode& inode) {
    if (inode.is_folder()) {
      const std::scoped_lock lock(inode.mutex);
      inode.record.mark_unchecked();
      return {};
    }
    if (is_local(inode)) return {};
    NEARFS_TRY(view_.open_at_origin(inode, O_PATH));
    Versions::fix_time_of_writes(inode);
    inode_ = &inode;
    change_.emplace(versions_, inode);
    return {};
  }

  // For one that is about to lose a name. Its handles need a descriptor while one is to be had.
  Result<> watch_if_it_survives(Inode& inode, Inode& folder) {
    std::unique_lock lock(inode.mutex);
    const bool is_open = inode.handles > 0;

    const bool has_other_names = inode.record.links.size() > 1;
    lock.unlock();
    if (is_open) view_.hold_open(inode);
    note_removal(folder, inode);
    return is_open || has_other_names ? watch(inode) : Result<>();
  }

  // Once the cache's names are as the origin's.
  void finish() {
    if (!change_) return;
    change_->finish(view_.stat_at_origin(*inode_));
    change_.reset();
  }

 private:
  View& view_;
  Versions& versions_;
  Inode* inode_ = nullptr;
  std::optional<Versions::Change> change_;
};

}  // namespace nearfs::cache
