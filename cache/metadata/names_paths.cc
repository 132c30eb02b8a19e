// The paths of files, and the ids that follow from them.
#include <xxhash.h>

#include "cache/metadata/names.h"

namespace nearfs::cache {

FileId Names::natural_id_in(FileId parent, std::string_view name) {
  // The top 20 bits keep a folder's records together on disk.
  constexpr std::uint64_t kFolderPart = ((std::uint64_t{1} << 20) - 1) << 32;
  constexpr std::uint64_t kNamePart = (std::uint64_t{1} << 32) - 1;
  const std::uint64_t folder = std::to_underlying(parent);
  const std::uint64_t id = (XXH3_64bits_withSeed("", 0, folder) & kFolderPart) |
                           (XXH3_64bits_withSeed(name.data(), name.size(), folder) & kNamePart);
  return file_id(partition_of(parent), std::max(id, kRootNumber + 1));
}

FileId Names::natural_id(Place place) { return natural_id_in(place.folder.id, place.name); }

FileId Names::id_after(FileId taken) {
  // An odd stride, so that a run of taken ids is not walked again by its neighbours.
  constexpr std::uint64_t kStride = 0x9e3779b1;
  constexpr std::uint64_t kIdLimit = std::uint64_t{1} << kInodeNumberBits;
  const std::uint64_t number = (inode_number(taken) + kStride) % kIdLimit;
  const FileId next = file_id(partition_of(taken), number);
  return number > kRootNumber ? next : id_after(next);
}

bool Names::was_never_moved(Inode& file) {
  constexpr int kMostIdsTaken = 16;
  InodeRef above;
  Inode* inode = &file;
  for (int depth = 0; inode != nullptr && depth < kDeepest; ++depth) {
    if (is_root(inode->id)) return true;
    std::unique_lock lock(inode->mutex);
    if (inode->record.links.empty()) return false;
    const Link link = inode->record.links.front();
    lock.unlock();
    FileId id = natural_id_in(link.parent, link.name);
    for (int taken = 0; id != inode->id; id = id_after(id)) {
      if (++taken == kMostIdsTaken) return false;
    }
    above = inodes_.find(link.parent);
    inode = above.get();
  }
  return false;
}

Result<std::string> Names::path_of(const Link& link) {
  std::string path = link.name;
  FileId above = link.parent;
  for (int depth = 0; !is_root(above) && above != kNoParent; ++depth) {
    const InodeRef folder = inodes_.find(above);
    if (!folder || !folder->is_folder() || depth == kDeepest) return fail(ESTALE);
    const std::scoped_lock lock(folder->mutex);
    if (folder->record.links.empty()) return fail(ESTALE);
    path.insert(0, folder->record.links.front().name + "/");
    above = folder->record.links.front().parent;
  }
  return path;
}

std::vector<std::string> Names::paths_of(Inode& inode) {
  std::unique_lock lock(inode.mutex);
  const std::vector<Link> links = inode.record.links;
  lock.unlock();
  std::vector<std::string> paths;
  for (const Link& link : links) {
    if (Result<std::string> path = path_of(link)) paths.push_back(std::move(*path));
  }
  return paths;
}

Result<std::string> Names::path_of(Place place) {
  return path_of(Link{.parent = place.folder.id, .name = place.name});
}

Result<std::string> Names::path_of(Inode& inode) {
  std::unique_lock lock(inode.mutex);
  if (inode.record.links.empty()) return fail(ESTALE);
  const Link link = inode.record.links.front();
  lock.unlock();
  return path_of(link);
}

}  // namespace nearfs::cache
