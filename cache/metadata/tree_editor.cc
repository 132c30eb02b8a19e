#include "cache/metadata/tree_editor.h"

#include <fcntl.h>

#include "cache/metadata/bystander.h"
#include "cache/metadata/origin_opens.h"

namespace nearfs::cache {

bool TreeEditor::is_under_local_rule(const std::string& path, policy::Caller* caller) {
  return rules_.decide({.path = path, .caller = caller}).write_mode() == config::WriteMode::kLocal;
}

Result<TreeEditor::Created> TreeEditor::create(Place place, int flags, mode_t mode, Creator creator,
                                               policy::Caller* caller) {
  NEARFS_TRY(write_back_.names.resolve(place.folder));
  if (rules_.tell_files_apart() && is_under_local_rule(NEARFS_TRY(names_.path_of(place)), caller)) {
    return Created{
        view_.describe(NEARFS_TRY(write_back_.editor.create_local(place, mode, creator)))};
  }
  const OperationLocks locks(names_, {&place.folder});
  const std::string path = NEARFS_TRY(names_.path_of(place));
  if (const InodeRef known = names_.find(place).inode; known && names_.is_anchored(*known))
    return fail(EEXIST);
  OriginFileRef file = NEARFS_TRY(edited(place, origin_.create(path, flags, mode, creator)));
  const Asked asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(edited(place, file->stat()));
  names_.unbind(place, asked);
  Entry entry = view_.bind(place, {asked, attributes});
  file = count_as_open(*entry.inode, std::move(file));
  const std::scoped_lock lock(entry.inode->mutex);
  entry.inode->version_is_ours = entry.inode->lacks_capabilities = true;
  return Created{.entry = entry, .file = std::move(file)};
}

Result<TreeEditor::Created> TreeEditor::create_nameless(Inode& folder, int flags, mode_t mode,
                                                        Creator creator, policy::Caller* caller) {
  const std::shared_lock paths(names_.paths());
  const std::string path = NEARFS_TRY(names_.path_of(folder));
  // Its data would go to the origin. A program that is refused makes a file with a name instead.
  if (is_under_local_rule(path_below(path, "#"), caller)) return fail(EOPNOTSUPP);
  OriginFileRef file = NEARFS_TRY(origin_.create(path, flags | O_TMPFILE, mode, creator));
  const Asked asked = versions_.ask();
  const InodeRef inode = names_.create_nameless(folder, {asked, NEARFS_TRY(file->stat())});
  Entry entry = view_.describe(inode);
  const std::scoped_lock lock(inode->mutex);
  inode->version_is_ours = inode->lacks_capabilities = true;
  return Created{.entry = std::move(entry), .file = std::move(file)};
}

Result<Entry> TreeEditor::make(Place place, const NewNode& node, Creator creator) {
  NEARFS_TRY(write_back_.names.resolve(place.folder));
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
  NEARFS_TRY(write_back_.names.resolve(place.folder));
  const bool was_nameless = !names_.path_of(*inode);
  Entry entry = NEARFS_TRY(link_locked(inode, place));
  if (was_nameless) enforcer_.note_move(*inode);
  if (!is_dirty(*inode)) return entry;
  write_back_.editor.note_new_ctime(*inode);
  if (entry.inode == inode) return view_.describe(inode);
  // As a file of its own, the new name shows only what the origin has.
  NEARFS_TRY(write_back_.destager.drain(*inode));
  return view_.attributes(entry.inode, {});
}

Result<Entry> TreeEditor::link_locked(const InodeRef& inode, Place place) {
  const OperationLocks locks(names_, {&place.folder, inode.get()});
  const DirtyRef dirty = dirty_file_of(*inode);
  if (dirty && write_back_.names.leaves_local_rule(*inode, names_.path_of(*inode).value_or(""),
                                                   NEARFS_TRY(names_.path_of(place)))) {
    NEARFS_TRY(write_back_.names.publish(*dirty));
  }
  if (is_local(*inode)) {
    if (names_.find(place).inode) return fail(EEXIST);
    names_.attach(place, *inode);
    write_back_.names.conclude({dirty}, {});
    return view_.describe(inode);
  }
  Bystander linked(view_, versions_);
  NEARFS_TRY(linked.watch(*inode));
  const std::string to = NEARFS_TRY(names_.path_of(place));
  NEARFS_TRY(edited(place, link_at_origin(*inode, place, to)));
  const Asked asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(edited(place, origin_.stat(to)));

  // sshfs shows the new name as a file of its own, and then so must we: there would be no telling
  // when one of the two names is replaced.
  const bool is_same = attributes.origin_inode == attributes_of(*inode).origin_inode;
  if (is_same) names_.attach(place, *inode);
  linked.finish();
  if (is_same && dirty) write_back_.names.conclude({dirty}, {});
  return is_same ? view_.describe(inode) : view_.bind(place, {asked, attributes});
}

Result<> TreeEditor::link_at_origin(Inode& inode, Place place, const std::string& to) {
  std::unique_lock lock(inode.mutex);
  const OriginFileRef nameless = inode.fate == Fate::kNeverLinked ? inode.held.file : nullptr;
  lock.unlock();
  if (!nameless) return origin_.link(NEARFS_TRY(names_.path_of(inode)), to);
  const OriginFileRef folder =
      NEARFS_TRY(origin_.open(NEARFS_TRY(names_.path_of(place.folder)), O_PATH | O_DIRECTORY));
  return nameless->link_into(*folder, place.name);
}

Result<TreeEditor::Occupied> TreeEditor::occupant(Place place) {
  if (InodeRef known = names_.find(place).inode) return Occupied{place.name, std::move(known)};
  Entry found = NEARFS_TRY(view_.lookup(place));
  if (!found.inode || !found.is_other_spelling) return Occupied{place.name, std::move(found.inode)};
  return Occupied{NEARFS_TRY(spellings_.known_name(place)), std::move(found.inode)};
}

}  // namespace nearfs::cache
