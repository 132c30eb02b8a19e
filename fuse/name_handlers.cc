// Looking names up, and making, removing and moving them.
#include "fuse/case_rename.h"
#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

// The kernel opens a file handle by looking up "." in its node, which it may never have been given
// by this mount, and finds the folders above it through "..".
Result<> look_up_by_handle(const Request& request, fuse_ino_t id, bool wants_parent) {
  NodeTable& nodes = request.mount().nodes;
  cache::InodeRef inode = request.fs().inodes.find(nodes.file_of(id));
  if (inode && wants_parent && !cache::is_root(inode->id)) {
    std::unique_lock lock(inode->mutex);
    const std::vector<cache::Link> links = inode->record.links;
    lock.unlock();
    inode = links.empty() ? nullptr : request.fs().inodes.find(links.front().parent);
  }
  if (!inode) return fail(ESTALE);
  const cache::Entry entry = NEARFS_TRY(request.fs().view.attributes(inode));
  if (const std::scoped_lock lock(inode->mutex); inode->record.links.empty() && inode->handles == 0)
    return fail(ESTALE);
  // A folder has only one node.
  const bool is_any_node = wants_parent || inode->is_folder();
  return request.reply_node(is_any_node ? nodes.look_up(inode) : nodes.look_up(inode, id), entry);
}

Result<> on_lookup(const Request& request, fuse_ino_t id, const char* spelt) {
  const std::string name = spelt;
  if (name == "." || name == "..") return look_up_by_handle(request, id, name == "..");
  cache::Inode& folder = request.inode(id);
  const cache::Entry entry = NEARFS_TRY(request.fs().view.lookup({folder, name}));
  if (entry.is_other_spelling && is_changing_case_to(request.caller().pid, name))
    return fail(ENOENT);
  return request.reply_entry(folder, entry);
}

Result<> on_forget(const Request& request, fuse_ino_t id, std::uint64_t lookups) {
  request.mount().nodes.forget(request.node(id), lookups);
  fuse_reply_none(request.raw());
  return {};
}

Result<> on_forget_many(const Request& request, std::size_t count, fuse_forget_data* forgotten) {
  for (const fuse_forget_data& one : std::span(forgotten, count)) {
    request.mount().nodes.forget(request.node(one.ino), one.nlookup);
  }
  fuse_reply_none(request.raw());
  return {};
}

Result<> make_node(const Request& request, fuse_ino_t folder, const char* name,
                   const cache::NewNode& node) {
  return request.reply_entry(
      request.inode(folder),
      NEARFS_TRY(request.fs().tree.make({request.inode(folder), name}, node, request.creator())));
}

Result<> on_mknod(const Request& request, fuse_ino_t folder, const char* name, mode_t mode,
                  dev_t device) {
  return make_node(request, folder, name, {.mode = mode, .special_device = device});
}

Result<> on_mkdir(const Request& request, fuse_ino_t folder, const char* name, mode_t mode) {
  return make_node(request, folder, name, {.mode = S_IFDIR | mode});
}

Result<> on_symlink(const Request& request, const char* target, fuse_ino_t folder,
                    const char* name) {
  return make_node(request, folder, name, {.mode = S_IFLNK, .link_target = target});
}

Result<> on_readlink(const Request& request, fuse_ino_t id) {
  return request.reply_bytes(NEARFS_TRY(request.fs().view.read_link(request.node(id).inode)));
}

Result<> on_link(const Request& request, fuse_ino_t id, fuse_ino_t folder, const char* name) {
  return request.reply_entry(
      request.inode(folder),
      NEARFS_TRY(request.fs().tree.link(request.node(id).inode, {request.inode(folder), name})));
}

Result<> on_unlink(const Request& request, fuse_ino_t folder, const char* name) {
  NEARFS_TRY(request.fs().tree.remove({request.inode(folder), name}, false));
  return request.reply_done();
}

Result<> on_rmdir(const Request& request, fuse_ino_t folder, const char* name) {
  NEARFS_TRY(request.fs().tree.remove({request.inode(folder), name}, true));
  return request.reply_done();
}

Result<> on_rename(const Request& request, fuse_ino_t folder, const char* name,
                   fuse_ino_t new_folder, const char* new_name, unsigned flags) {
  NEARFS_TRY(request.fs().tree.rename({request.inode(folder), name},
                                      {request.inode(new_folder), new_name}, flags));
  return request.reply_done();
}

}  // namespace

void add_name_handlers(fuse_lowlevel_ops& operations) {
  operations.lookup = serve<on_lookup>;
  operations.forget = serve<on_forget>;
  operations.forget_multi = serve<on_forget_many>;
  operations.mknod = serve<on_mknod>;
  operations.mkdir = serve<on_mkdir>;
  operations.symlink = serve<on_symlink>;
  operations.readlink = serve<on_readlink>;
  operations.link = serve<on_link>;
  operations.unlink = serve<on_unlink>;
  operations.rmdir = serve<on_rmdir>;
  operations.rename = serve<on_rename>;
}

}  // namespace nearfs::fuse
