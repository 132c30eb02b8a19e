// Opening, listing and syncing folders.
#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

void drop_folder_handle(MountState& mount, HandleId id) {
  if (const std::unique_ptr<FolderHandle> handle = mount.folders.take(id))
    mount.listings.release(*handle);
}

Result<> on_opendir(const Request& request, fuse_ino_t id, fuse_file_info* file) {
  MountState& mount = request.mount();
  Node& node = request.node(id);
  if (const std::optional<HandleId> orphan = mount.folders.orphan())
    drop_folder_handle(mount, *orphan);
  mount.fs.note_folder_open(node.inode());
  auto handle = std::make_unique<FolderHandle>(node.shared_from_this());
  mount.listings.open(*handle, *file);
  const FolderHandleNote noted{mount.folders.new_id(), CurrentRequest::id(), id,
                               handle->is_through_kernel};
  mount.fs.notes.put(handle->note, noted);
  mount.folders.add(noted.id, std::move(handle));
  file->fh = std::to_underlying(noted.id);
  if (fuse_reply_open(request.raw(), file) != 0) drop_folder_handle(mount, noted.id);
  return {};
}

Result<> on_releasedir(const Request& request, fuse_ino_t /*id*/, fuse_file_info* file) {
  drop_folder_handle(request.mount(), HandleId{file->fh});
  return request.reply_done();
}

struct stat to_bare_stat(const cache::DirectoryEntry& entry) {
  struct stat bare{};
  bare.st_ino = cache::inode_number(entry.file);
  bare.st_mode = entry.type;
  return bare;
}

Result<> on_readdirplus(const Request& request, fuse_ino_t id, std::size_t room, off_t offset,
                        fuse_file_info* file) {
  MountState& mount = request.mount();
  cache::Inode& folder = request.inode(id);
  std::vector<char> buffer(room);
  std::size_t filled = 0;
  std::vector<NodeRef> looked_up;
  FolderHandle& handle = mount.folders.get(*file);
  if (!handle.listing) mount.fs.note_listing(folder);
  const std::size_t first = NEARFS_TRY(mount.listings.prepare_read(handle, cache::Cookie{offset}));
  for (std::size_t place = first; place < handle.listing->entries.size(); ++place) {
    const cache::DirectoryEntry& listed = handle.listing->entries[place];
    const char* const name = listed.name.c_str();
    if (fuse_add_direntry_plus(request.raw(), nullptr, 0, name, nullptr, 0) > room - filled) break;
    // Looked up afresh: the name may belong to another file since it was listed.
    const cache::Entry entry =
        place < Listing::kDotEntries ? cache::Entry{} : mount.fs.peek({folder, listed.name});
    fuse_entry_param answer{.attr = to_bare_stat(listed)};
    // A program that wants more than the name of any other entry has the kernel look it up.
    if (entry.inode && entry.name_trust > cache::Duration()) {
      answer = to_entry_param(mount.fs.for_kernel(folder, entry),
                              looked_up.emplace_back(mount.nodes.look_up(entry.inode)).get());
      mount.invalidator.wait_until_clean(*looked_up.back());
    }
    filled += fuse_add_direntry_plus(request.raw(), &buffer[filled], room - filled, name, &answer,
                                     std::to_underlying(handle.listing->cookies[place]));
  }
  if (fuse_reply_buf(request.raw(), buffer.data(), filled) != 0) {
    for (const NodeRef& node : looked_up) mount.nodes.forget(*node, 1);
  }
  return {};
}

Result<> on_fsyncdir(const Request& request, fuse_ino_t id, int /*data_only*/,
                     fuse_file_info* /*file*/) {
  NEARFS_TRY(request.fs().sync_folder(request.inode(id)));
  return request.reply_done();
}

}  // namespace

// There is no plain readdir, so the kernel always gets those attributes that are trusted.
void add_folder_handlers(fuse_lowlevel_ops& operations) {
  operations.opendir = serve<on_opendir>;
  operations.readdirplus = serve<on_readdirplus>;
  operations.fsyncdir = serve<on_fsyncdir>;
  operations.releasedir = serve<on_releasedir>;
}

}  // namespace nearfs::fuse
