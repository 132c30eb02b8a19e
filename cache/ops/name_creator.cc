#include "cache/ops/name_creator.h"

#include "cache/namespace/own_changes.h"

namespace nearfs::cache {

bool NameCreator::is_under_local_rule(const std::string& path, policy::Caller* caller) {
  return rules_.decide({.path = path, .caller = caller}).write_mode() == config::WriteMode::kLocal;
}

bool NameCreator::is_under_local_rule(Place place, policy::Caller* caller) {
  if (!rules_.tell_files_apart()) return false;
  const Result<std::string> path = paths_.of(place);
  return path && is_under_local_rule(*path, caller);
}

Result<CreatedFile> NameCreator::create(Place place, int flags, mode_t mode, Creator creator,
                                        policy::Caller* caller) {
  NEARFS_TRY(renames_.resolve(place.folder));
  if (is_under_local_rule(place, caller))
    return CreatedFile{
        resolver_.describe(NEARFS_TRY(journals_.create_local(place, mode, creator)))};

  const auto locks = paths_.lock_for_change({&place.folder});
  const std::string path = NEARFS_TRY(paths_.of(place));
  if (const InodeRef known = names_.find(place).inode; known && names_.is_anchored(*known))
    return fail(EEXIST);
  OriginFileRef file = NEARFS_TRY(names_.noting_change(
      place, origin_.create(path, OriginHandle::origin_flags(flags), mode, creator)));
  const QueryStamp asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(names_.noting_change(place, file->stat()));
  names_.unbind(place, asked);
  const Entry entry = resolver_.bind(place, {asked, attributes});
  versions_.note_created(*entry.inode);
  return CreatedFile{entry, entry.inode->count_as_open(std::move(file))};
}

Result<CreatedFile> NameCreator::create_nameless(Inode& folder, int flags, mode_t mode,
                                                 Creator creator, policy::Caller* caller) {
  const auto keeping_paths = paths_.lock_against_renames();
  const std::string path = NEARFS_TRY(paths_.of(folder));
  // Its data would go to the origin. A program that is refused makes a file with a name instead.
  if (is_under_local_rule(path_below(path, "#"), caller)) return fail(EOPNOTSUPP);
  OriginFileRef file = NEARFS_TRY(
      origin_.create(path, OriginHandle::origin_flags(flags) | O_TMPFILE, mode, creator));
  const QueryStamp asked = versions_.ask();
  const InodeRef inode = names_.create_nameless(folder, {asked, NEARFS_TRY(file->stat())});
  versions_.note_created(*inode);
  return CreatedFile{resolver_.describe(inode), std::move(file)};
}

Result<Entry> NameCreator::make(Place place, const NewNode& node, Creator creator) {
  NEARFS_TRY(renames_.resolve(place.folder));
  const auto locks = paths_.lock_for_change({&place.folder});
  const std::string path = NEARFS_TRY(paths_.of(place));
  const QueryStamp asked = versions_.ask();
  NEARFS_TRY(names_.noting_change(place, origin_.make(path, node, creator)));
  names_.unbind(place, asked);
  Entry entry = NEARFS_TRY(names_.noting_change(place, resolver_.ask_origin(place)));
  if (!entry.inode) return fail(ENOENT);
  names_.note_made(*entry.inode, asked.at);
  return entry;
}

Result<Entry> NameCreator::link(const InodeRef& inode, Place place) {
  NEARFS_TRY(renames_.resolve(place.folder));
  const bool was_nameless = !paths_.of(*inode);
  Entry entry = NEARFS_TRY(link_locked(inode, place));
  if (was_nameless) enforcer_.note_move(*inode);
  if (!inode->is_dirty()) return entry;

  table_.note_new_ctime(*inode);
  if (entry.inode == inode) return resolver_.describe(inode);
  // As a file of its own, the new name shows only what the origin has.
  NEARFS_TRY(destager_.drain(*inode));
  return resolver_.attributes(entry.inode, {});
}

Result<Entry> NameCreator::link_locked(const InodeRef& inode, Place place) {
  const auto locks = paths_.lock_for_change({&place.folder, inode.get()});
  const DirtyRef dirty = inode->dirty_file();
  const std::string to = NEARFS_TRY(paths_.of(place));
  if (dirty) NEARFS_TRY(publisher_.publish_if_leaving(*inode, paths_.of(*inode).value_or(""), to));
  if (inode->is_local()) {
    if (names_.find(place).inode) return fail(EEXIST);
    names_.attach(place, *inode);
    log_.conclude({dirty}, {});
    return resolver_.describe(inode);
  }

  CtimeGuard linked(resolver_, versions_);
  NEARFS_TRY(linked.watch(*inode));
  NEARFS_TRY(names_.noting_change(place, link_at_origin(*inode, place, to)));
  const QueryStamp asked = versions_.ask();
  const Attributes attributes = NEARFS_TRY(names_.noting_change(place, origin_.stat(to)));
  // sshfs shows the new name as a file of its own, and then so must we: there would be no telling
  // when one of the two names is replaced.
  const bool is_same = attributes.origin_inode == inode->attributes().origin_inode;
  if (is_same) names_.attach(place, *inode);
  linked.finish();
  if (is_same && dirty) log_.conclude({dirty}, {});
  return is_same ? resolver_.describe(inode) : resolver_.bind(place, {asked, attributes});
}

Result<> NameCreator::link_at_origin(const Inode& inode, Place place, const std::string& to) {
  const OriginFileRef nameless =
      inode.link_state() == LinkState::kNeverLinked ? inode.held_file() : nullptr;
  if (!nameless) return origin_.link(NEARFS_TRY(paths_.of(inode)), to);
  const OriginFileRef folder =
      NEARFS_TRY(origin_.open(NEARFS_TRY(paths_.of(place.folder)), O_PATH | O_DIRECTORY));
  return nameless->link_into(*folder, place.name);
}

}  // namespace nearfs::cache
