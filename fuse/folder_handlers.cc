// Opening, listing and syncing folders.
#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

// "." and ".." come first.
constexpr std::size_t kDotEntries = 2;

void drop_folder_handle(MountState& mount, const fuse_file_info& file) {
  mount.listings.release(*mount.folders.take(file));
}

Result<> on_opendir(const Request& request, fuse_ino_t id, fuse_file_info* file) {
  MountState& mount = request.mount();
  Node& node = request.node(id);
  mount.fs.note_folder_open(node.inode());
  auto handle = std::make_unique<FolderHandle>(node.shared_from_this());
  mount.listings.open(*handle, *file);
  mount.folders.add(std::move(handle), *file);
  if (fuse_reply_open(request.raw(), file) != 0) drop_folder_handle(mount, *file);
  return {};
}

Result<> on_releasedir(const Request& request, fuse_ino_t /*id*/, fuse_file_info* file) {
  drop_folder_handle(request.mount(), *file);
  return request.reply_done();
}

Result<std::span<const cache::DirectoryEntry>> entries_from(MountState& mount, off_t offset,
                                                            const fuse_file_info& file) {
  FolderHandle& handle = mount.folders.get(file);
  if (!handle.listing) mount.fs.note_listing(*handle.node->inode());
  NEARFS_TRY(mount.listings.prepare_read(handle, offset == 0));
  const std::span entries = handle.listing->entries;
  return entries.subspan(std::min(static_cast<std::size_t>(offset), entries.size()));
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
  for (const cache::DirectoryEntry& listed : NEARFS_TRY(entries_from(mount, offset, *file))) {
    const char* const name = listed.name.c_str();
    if (fuse_add_direntry_plus(request.raw(), nullptr, 0, name, nullptr, 0) > room - filled) break;
    // Looked up afresh: the name may belong to another file since it was listed.
    const cache::Entry entry = static_cast<std::size_t>(offset) < kDotEntries
                                   ? cache::Entry{}
                                   : mount.fs.peek({folder, listed.name});
    fuse_entry_param answer{.attr = to_bare_stat(listed)};
    // A program that wants more than the name of any other entry has the kernel look it up.
    if (entry.inode && entry.name_trust > cache::Duration()) {
      answer = to_entry_param(mount.fs.for_kernel(folder, entry),
                              looked_up.emplace_back(mount.nodes.look_up(entry.inode)).get());
      mount.invalidator.wait_until_clean(*looked_up.back());
    }
    filled += fuse_add_direntry_plus(request.raw(), &buffer[filled], room - filled, name, &answer,
                                     ++offset);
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
