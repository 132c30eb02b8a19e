#include "cache/file_system.h"

#include <fcntl.h>

namespace nearfs::cache {

FileSystem::FileSystem(GuardedOrigin& its_origin, TagStore& its_tags, DataCache& its_data,
                       Counters& its_counters, const Options& options)
    : file_on_cache_disk(options.file_on_cache_disk),
      shared_level(options.shared_level),
      shared_namespace(options.shared_namespace),
      origin(its_origin),
      tags(its_tags),
      data(its_data),
      counters(its_counters),
      inodes(tags, options.partition),
      versions(inodes, data, chores, origin),
      names(tags, inodes, versions),
      rules(tags, names, options.partition, options.rules, options.era_began),
      enforcer(inodes, versions, names, rules, data, chores),
      pruner(tags, inodes, names, options.capacity),
      lister(origin, tags, inodes, versions, names, rules, pruner),
      view(origin, inodes, versions, names, rules, lister, pruner),
      write_back(*this, options.write_back, options.origin_path),
      tree(origin, inodes, versions, names, view, rules, enforcer, write_back),
      attributes(inodes, versions, names, view, data, rules, enforcer, write_back.editor),
      xattrs(tags, inodes, versions, names, view, options.has_other_users),
      settler(versions) {}

std::optional<FileInPool> FileSystem::file_in_pool(Inode& inode) {
  Result<std::string> path = names.path_of(inode);
  // Nothing else would tell it from a file of its size and time that had the path before.
  if (!origin.has_stable_inodes() && !names.was_never_moved(inode)) return std::nullopt;
  const std::scoped_lock lock(inode.mutex);
  if (!path || !Versions::is_settled(inode)) return std::nullopt;
  const Attributes& known = inode.record.attributes;
  return FileInPool{.name_space = shared_namespace,
                    .path = std::move(*path),
                    .version = known.version,
                    .origin_inode = origin.has_stable_inodes() ? known.origin_inode : 0};
}

Result<> FileSystem::sync_folder(Inode& folder) {
  // The name of a local file is in its journal alone.
  for (const DirtyRef& file :
       names.is_anchored(folder) ? write_back.table.all() : std::vector<DirtyRef>()) {
    std::unique_lock lock(file->inode->mutex);
    const bool is_in_it =
        std::ranges::count(file->inode->record.links, folder.id, &Link::parent) > 0;
    lock.unlock();
    if (is_in_it && file->stays_local) NEARFS_TRY(file->journal->sync_log());
  }
  std::shared_lock paths(names.paths());
  std::shared_lock operation(folder.operation);
  const OriginFileRef directory = NEARFS_TRY(view.open_at_origin(folder, O_RDONLY | O_DIRECTORY));
  operation.unlock();
  paths.unlock();
  return directory->sync(false);
}

}  // namespace nearfs::cache
