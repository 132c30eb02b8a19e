#include "cache/file_system.h"

#include <fcntl.h>

#include "cache/metadata/mount_path.h"

namespace nearfs::cache {

FileSystem::FileSystem(OriginTree& its_origin, TagStore& its_tags, DataCache& its_data,
                       Counters& its_counters, const Options& options)
    : file_on_cache_disk(options.file_on_cache_disk),
      shared_level(options.shared_level),
      shared_namespace(options.shared_namespace),
      origin(its_origin),
      tags(its_tags),
      data(its_data),
      counters(its_counters),
      inodes(tags, options.partition),
      versions(inodes, data, chores),
      names(tags, inodes, versions),
      spellings(origin, inodes, names),
      rules(tags, names, options.partition, options.rules, options.era_began),
      enforcer(inodes, versions, names, rules, data, chores),
      pruner(tags, inodes, names, options.capacity),
      lister(origin, tags, inodes, versions, names, spellings, rules, pruner),
      view(origin, inodes, versions, names, spellings, rules, lister, pruner),
      write_back(*this, options.write_back, options.origin_path),
      tree(origin, inodes, versions, names, spellings, view, rules, enforcer, write_back),
      attributes(inodes, versions, names, view, data, rules, enforcer, write_back.editor),
      xattrs(tags, inodes, versions, names, view, options.has_other_users),
      settler(versions) {}

const Traits& FileSystem::traits_of(Inode& inode) { return cache::traits_of(origin, names, inode); }

const Health& FileSystem::health_of(Inode& inode) {
  return origin.health_at(mount_path_of(origin, names, inode));
}

bool FileSystem::is_too_large(Inode& inode, std::uint64_t size) {
  return size > SizeLimit::kSmallest &&
         origin.size_limit_at(mount_path_of(origin, names, inode)).is_exceeded_by(size);
}

Result<OriginSpace> FileSystem::space_around(Inode& inode) {
  const std::string path = mount_path_of(origin, names, inode);
  const std::string mountpoint = origin.mountpoint_of(path);
  // First, so that what is destaged meanwhile counts twice rather than not at all.
  std::uint64_t dirty_bytes = 0;
  for (const DirtyRef& file : write_back.table.all()) {
    if (!file->stays_local &&
        origin.mountpoint_of(mount_path_of(origin, names, *file->inode)) == mountpoint) {
      dirty_bytes += round_up(file->journal->summary().dirty_bytes, kDiskBlock);
    }
  }
  OriginSpace space = NEARFS_TRY(origin.space(path));
  const std::uint64_t block_size = std::max<std::uint64_t>(space.block_size, 1);
  const std::uint64_t dirty_blocks = (dirty_bytes + block_size - 1) / block_size;
  space.free_blocks -= std::min(space.free_blocks, dirty_blocks);
  space.available_blocks -= std::min(space.available_blocks, dirty_blocks);
  return space;
}

std::optional<FileInPool> FileSystem::file_in_pool(Inode& inode) {
  const bool has_real_inodes = traits_of(inode).has_real_inodes;
  Result<std::string> path = names.path_of(inode);
  // Nothing else would tell it from a file of its size and time that had the path before.
  if (!has_real_inodes && !names.was_never_moved(inode)) return std::nullopt;
  const std::scoped_lock lock(inode.mutex);
  if (!path || !Versions::is_settled(inode)) return std::nullopt;
  const Attributes& known = inode.record.attributes;
  return FileInPool{.name_space = shared_namespace,
                    .path = std::move(*path),
                    .version = known.version,
                    .origin_inode = has_real_inodes ? known.origin_inode : 0};
}

Result<Entry> FileSystem::change_attributes(const InodeRef& inode, const AttributeChange& change,
                                            const OriginFileRef& writer) {
  if (!change.size) return attributes.change(inode, change, writer);
  PassthroughCopies::Change resizing(passthrough_copies, *inode);
  Entry entry = NEARFS_TRY(attributes.change(inode, change, writer));
  resizing.finish([size = *change.size](DetachedCopy& copy) { return copy.resize(size); });
  return entry;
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
