// Attributes, extended attributes, and the size of the file system.
#include <sys/xattr.h>

#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

Result<> on_getattr(const Request& request, fuse_ino_t id, fuse_file_info* /*file*/) {
  Node& node = request.node(id);
  const cache::Entry entry = NEARFS_TRY(request.fs().attributes(node.inode()));
  request.mount().invalidator.wait_until_clean(node);
  // Whoever sees a new size or time expects the new bytes, so the passthrough copy must have them.
  if (node.is_passed_through) request.fs().await_catch_up(*node.inode());
  return request.reply_attributes(node, entry);
}

cache::AttributeChange to_change(const struct stat& wanted, int which) {
  const auto has = [which](int flag) { return (which & flag) != 0; };
  constexpr timespec kNow{.tv_sec = 0, .tv_nsec = UTIME_NOW};
  cache::AttributeChange change;
  if (has(FUSE_SET_ATTR_SIZE)) change.size = static_cast<std::uint64_t>(wanted.st_size);
  if (has(FUSE_SET_ATTR_MODE)) change.mode = wanted.st_mode;
  if (has(FUSE_SET_ATTR_UID)) change.user = wanted.st_uid;
  if (has(FUSE_SET_ATTR_GID)) change.group = wanted.st_gid;
  if (has(FUSE_SET_ATTR_ATIME))
    change.accessed = has(FUSE_SET_ATTR_ATIME_NOW) ? kNow : wanted.st_atim;
  if (has(FUSE_SET_ATTR_MTIME))
    change.modified = has(FUSE_SET_ATTR_MTIME_NOW) ? kNow : wanted.st_mtim;
  return change;
}

Result<> on_setattr(const Request& request, fuse_ino_t id, struct stat* wanted, int which,
                    fuse_file_info* file) {
  Node& node = request.node(id);
  cache::OriginFileRef writer;
  if (file != nullptr && S_ISREG(node.type()))
    writer = request.mount().files.get(*file).file->truncator();
  request.tell_other_nodes(node);
  const cache::Entry entry =
      NEARFS_TRY(request.fs().change_attributes(node.inode(), to_change(*wanted, which), writer));
  request.tell_other_nodes(node);
  return request.reply_attributes(node, entry);
}

// `room` is the size of the caller's buffer. With 0, it asks only how large that must be.
Result<> reply_xattr(const Request& request, const std::string& value, std::size_t room) {
  if (room == 0) {
    fuse_reply_xattr(request.raw(), value.size());
    return {};
  }
  if (value.size() > room) return fail(ERANGE);
  return request.reply_bytes(value);
}

Result<> on_getxattr(const Request& request, fuse_ino_t id, const char* name, std::size_t room) {
  return reply_xattr(request, NEARFS_TRY(request.fs().get_xattr(request.inode(id), name)), room);
}

Result<> on_listxattr(const Request& request, fuse_ino_t id, std::size_t room) {
  return reply_xattr(request, NEARFS_TRY(request.fs().list_xattrs(request.inode(id))), room);
}

Result<> on_setxattr(const Request& request, fuse_ino_t id, const char* name, const char* value,
                     std::size_t size, int flags) {
  // The last daemon may have set it.
  if (CurrentRequest::is_resent() &&
      request.fs().get_xattr(request.inode(id), name) == std::string(value, size))
    flags &= ~XATTR_CREATE;
  NEARFS_TRY(request.fs().set_xattr(request.inode(id), name, {value, size}, flags));
  // Setting an ACL changes the mode too, which the kernel would not fetch again by itself.
  request.mount().invalidator.invalidate_attributes(request.node(id));
  return request.reply_done();
}

Result<> on_removexattr(const Request& request, fuse_ino_t id, const char* name) {
  const Result<> removed = request.fs().remove_xattr(request.inode(id), name);
  if (!cache::failed_with(removed, ENODATA) || !CurrentRequest::is_resent()) NEARFS_TRY(removed);
  return request.reply_done();
}

Result<> on_statfs(const Request& request, fuse_ino_t id) {
  const cache::OriginSpace known = NEARFS_TRY(request.fs().space_around(request.inode(id)));
  const struct statvfs space{.f_bsize = known.block_size,
                             .f_frsize = known.block_size,
                             .f_blocks = known.blocks,
                             .f_bfree = known.free_blocks,
                             .f_bavail = known.available_blocks,
                             .f_files = known.files,
                             .f_ffree = known.free_files,
                             .f_namemax = known.longest_name};
  fuse_reply_statfs(request.raw(), &space);
  return {};
}

}  // namespace

void add_attribute_handlers(fuse_lowlevel_ops& operations) {
  operations.getattr = serve<on_getattr>;
  operations.setattr = serve<on_setattr>;
  operations.getxattr = serve<on_getxattr>;
  operations.listxattr = serve<on_listxattr>;
  operations.setxattr = serve<on_setxattr>;
  operations.removexattr = serve<on_removexattr>;
  operations.statfs = serve<on_statfs>;
}

}  // namespace nearfs::fuse
