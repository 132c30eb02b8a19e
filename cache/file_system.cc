#include "cache/file_system.h"

#include <fcntl.h>

namespace nearfs::cache {

FileSystem::FileSystem(GuardedOrigin& its_origin, TagStore& its_tags, DataCache& its_data,
                       Counters& its_counters, const Options& options)
    : file_on_cache_disk(options.file_on_cache_disk),
      origin(its_origin),
      tags(its_tags),
      data(its_data),
      counters(its_counters),
      inodes(tags),
      versions(inodes, data, chores, origin),
      names(tags, inodes, versions),
      rules(tags, names, options.rules, options.era_began),
      enforcer(inodes, versions, names, rules, data, chores),
      pruner(tags, inodes, names, options.capacity),
      lister(origin, tags, inodes, versions, names, rules, pruner),
      view(origin, inodes, versions, names, rules, lister, pruner),
      tree(origin, inodes, versions, names, view, rules, enforcer),
      attributes(inodes, versions, names, view, data, rules, enforcer),
      xattrs(tags, inodes, versions, names, view, options.has_other_users),
      settler(versions) {
  steward.start();
}

Result<> FileSystem::sync_folder(Inode& folder) {
  std::shared_lock paths(names.paths());
  std::shared_lock operation(folder.operation);
  const OriginFileRef directory = NEARFS_TRY(view.open_at_origin(folder, O_RDONLY | O_DIRECTORY));
  operation.unlock();
  paths.unlock();
  return directory->sync(false);
}

}  // namespace nearfs::cache
