#include "cache/metadata/tree_editor.h"

#include <fcntl.h>

#include <cstdio>
#include <thread>

namespace nearfs::cache {

// A file whose names change. That gives it a new ctime, which must not cost it its cached data.
class TreeEditor::Bystander {
 public:
  explicit Bystander(TreeEditor& editor) : editor_(editor) {}
  Bystander(const Bystander&) = delete;
  Bystander& operator=(const Bystander&) = delete;

  // Looks first, or a change by someone else could pass for ours.
  Result<> watch(Inode& inode) {
    if (inode.is_folder()) {
      const std::scoped_lock lock(inode.mutex);
      inode.record.mark_unchecked();
      return {};
    }
    NEARFS_TRY(editor_.view_.open_at_origin(inode, O_PATH));
    inode_ = &inode;
    change_.emplace(editor_.versions_, inode);
    return {};
  }

  // For one that is about to lose a name. Its handles need a descriptor while one is to be had.
  Result<> watch_if_it_survives(Inode& inode, Inode& folder) {
    std::unique_lock lock(inode.mutex);
    const bool is_open = inode.handles > 0;
    const bool has_other_names = inode.record.links.size() > 1;
    lock.unlock();
    if (is_open) {
      editor_.view_.hold_open(inode);
      const std::scoped_lock folder_lock(folder.mutex);
      folder.removed_open_child_at = steady_now();
    }
    return is_open || has_other_names ? watch(inode) : Result<>();
  }

  // Once the cache's names are as the origin's.
  void finish() {
    if (!change_) return;
    change_->finish(editor_.view_.stat_at_origin(*inode_));
    change_.reset();
  }

 private:
  TreeEditor& editor_;
  Inode* inode_ = nullptr;
  std::optional<Versions::Change> change_;
};

template <typename T>
Result<T> TreeEditor::edited(Place place, Result<T> result) {
  if (!result) names_.distrust(place);
  const std::scoped_lock lock(place.folder.mutex);
  inodes_.note_change(place.folder);
  place.folder.record.mark_unchecked();
  inodes_.save(place.folder);
  return result;
}

Result<TreeEditor::Created> TreeEditor::create(Place place, int flags, mode_t mode,
                                               Creator creator) {
  const OperationLocks locks(names_, {&place.folder});
  const std::string path = NEARFS_TRY(names_.path_of(place));
  OriginFileRef file = NEARFS_TRY(edited(place, origin_.create(path, flags, mode, creator)));
  const Asked asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(edited(place, file->stat()));
  names_.unbind(place, asked);
  Entry entry = view_.bind(place, {asked, attributes});
  const std::scoped_lock lock(entry.inode->mutex);
  entry.inode->version_is_ours = true;
  return Created{.entry = entry, .file = std::move(file)};
}

Result<Entry> TreeEditor::make(Place place, const NewNode& node, Creator creator) {
  const OperationLocks locks(names_, {&place.folder});
  const std::string path = NEARFS_TRY(names_.path_of(place));
  const Asked asked = versions_.ask();
  NEARFS_TRY(edited(place, origin_.make(path, node, creator)));
  names_.unbind(place, asked);
  Entry entry = NEARFS_TRY(edited(place, view_.ask_origin(place)));
  if (!entry.inode) return fail(ENOENT);
  const std::scoped_lock lock(entry.inode->mutex);
  entry.inode->version_is_ours = true;
  if (entry.inode->is_folder()) {
    entry.inode->record.listed_at = asked.at;
    inodes_.save(*entry.inode);
  }
  return entry;
}

Result<Entry> TreeEditor::link(const InodeRef& inode, Place place) {
  if (inode->is_folder()) return fail(EPERM);
  const OperationLocks locks(names_, {&place.folder, inode.get()});
  Bystander linked(*this);
  NEARFS_TRY(linked.watch(*inode));
  const std::string from = NEARFS_TRY(names_.path_of(*inode));
  const std::string to = NEARFS_TRY(names_.path_of(place));
  NEARFS_TRY(edited(place, origin_.link(from, to)));
  const Asked asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(edited(place, origin_.stat(to)));

  // sshfs shows the new name as a file of its own, and then so must we: there would be no telling
  // when one of the two names is replaced.
  const bool is_same = attributes.origin_inode == attributes_of(*inode).origin_inode;
  if (is_same) names_.attach(place, *inode);
  linked.finish();
  return is_same ? view_.describe(inode) : view_.bind(place, {asked, attributes});
}

Result<InodeRef> TreeEditor::occupant(Place place) {
  if (InodeRef known = names_.find(place).inode) return known;
  return NEARFS_TRY(view_.lookup(place)).inode;
}

Result<> TreeEditor::remove(Place place, bool is_folder) {
  while (true) {
    const InodeRef inode = NEARFS_TRY(occupant(place));
    const OperationLocks locks(names_, {&place.folder, inode.get()});
    if (names_.find(place).inode != inode) continue;
    const std::string path = NEARFS_TRY(names_.path_of(place));
    Bystander survivor(*this);
    if (inode) NEARFS_TRY(survivor.watch_if_it_survives(*inode, place.folder));
    NEARFS_TRY(edited(
        place, is_folder && inode ? remove_folder(path, *inode) : origin_.remove(path, is_folder)));
    names_.remove(place);
    survivor.finish();
    rules_.marks().note_removal(path);
    return {};
  }
}

// NFS and FUSE origins keep a deleted file under a hidden name while we have it open, and the
// kernel tells us of a close only some time after close() has returned.
Result<> TreeEditor::remove_folder(const std::string& path, Inode& folder) {
  constexpr std::chrono::milliseconds kPatience{300};
  constexpr std::chrono::milliseconds kPause{10};
  std::unique_lock lock(folder.mutex);
  const SteadyTime give_up_at = folder.removed_open_child_at + kPatience;
  lock.unlock();
  Result<> removed = origin_.remove(path, true);
  while (failed_with(removed, ENOTEMPTY) && steady_now() < give_up_at) {
    std::this_thread::sleep_for(kPause);
    removed = origin_.remove(path, true);
  }
  if (!removed) {
    lock.lock();
    folder.record.distrust_listing();  // so that `rm -r` can see what is in the way
  }
  return removed;
}

Result<> TreeEditor::rename(Place from, Place to, unsigned flags) {
  while (true) {
    const InodeRef moved = NEARFS_TRY(occupant(from));
    const InodeRef replaced = NEARFS_TRY(occupant(to));
    if (!moved) return fail(ENOENT);
    const OperationLocks locks(names_, {&from.folder, &to.folder, moved.get(), replaced.get()},
                               moved->is_folder() || (replaced && replaced->is_folder()));
    if (names_.find(from).inode != moved || names_.find(to).inode != replaced) continue;
    if (moved == replaced) return (flags & RENAME_NOREPLACE) != 0 ? fail(EEXIST) : Result<>();
    return rename_locked(from, to, flags, *moved, replaced.get());
  }
}

Result<> TreeEditor::rename_locked(Place from, Place to, unsigned flags, Inode& moved,
                                   Inode* replaced) {
  const std::string from_path = NEARFS_TRY(names_.path_of(from));
  const std::string to_path = NEARFS_TRY(names_.path_of(to));
  const bool exchanges = (flags & RENAME_EXCHANGE) != 0;
  Bystander source(*this);
  Bystander target(*this);
  NEARFS_TRY(source.watch(moved));
  if (replaced != nullptr) {
    NEARFS_TRY(exchanges ? target.watch(*replaced)
                         : target.watch_if_it_survives(*replaced, to.folder));
  }
  NEARFS_TRY(edited(from, edited(to, origin_.rename(from_path, to_path, flags))));

  if (exchanges) {
    names_.exchange(from, to);
  } else {
    names_.move(from, to);
  }
  // The old name has a file that we know nothing of.
  if ((flags & RENAME_WHITEOUT) != 0 || (exchanges && replaced == nullptr)) names_.distrust(from);
  source.finish();
  target.finish();

  if (!exchanges) rules_.marks().note_move(from_path, to_path);
  enforcer_.note_move(moved);
  if (exchanges && replaced != nullptr) enforcer_.note_move(*replaced);
  return {};
}

}  // namespace nearfs::cache
