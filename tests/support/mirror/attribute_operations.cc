#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "tests/support/mirror/operations.h"

namespace nearfs::test::mirror {
namespace {

void reply_attributes(fuse_req_t request, const Tree& tree, NodeId node) {
  const struct stat status = tree.attributes(node);
  fuse_reply_attr(request, &status, mirror_of(request).attribute_seconds());
}

void on_getattr(fuse_req_t request, fuse_ino_t node, fuse_file_info* /*file*/) {
  serve(request, Call::kGetattr, {node},
        [&](Tree& tree) { reply_attributes(request, tree, node); });
}

timespec time_to_set(timespec given, bool wanted, bool now) {
  if (now) return {.tv_nsec = UTIME_NOW};
  return wanted ? given : timespec{.tv_nsec = UTIME_OMIT};
}

void on_setattr(fuse_req_t request, fuse_ino_t node, struct stat* wanted, int fields,
                fuse_file_info* file) {
  serve(request, Call::kSetattr, {node}, [&](Tree& tree) {
    const auto has = [&](int field) { return (fields & field) != 0; };
    const std::string path = tree.proc_path(node);
    if (has(FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID)) {
      checked(::chown(path.c_str(),
                      has(FUSE_SET_ATTR_UID) ? wanted->st_uid : static_cast<uid_t>(-1),
                      has(FUSE_SET_ATTR_GID) ? wanted->st_gid : static_cast<gid_t>(-1)));
    }
    if (has(FUSE_SET_ATTR_MODE)) checked(::chmod(path.c_str(), wanted->st_mode));
    if (has(FUSE_SET_ATTR_SIZE)) {
      checked(file != nullptr ? ::ftruncate(static_cast<int>(file->fh), wanted->st_size)
                              : ::truncate(path.c_str(), wanted->st_size));
    }
    const std::array times{
        time_to_set(wanted->st_atim, has(FUSE_SET_ATTR_ATIME), has(FUSE_SET_ATTR_ATIME_NOW)),
        time_to_set(wanted->st_mtim, has(FUSE_SET_ATTR_MTIME), has(FUSE_SET_ATTR_MTIME_NOW))};
    checked(::utimensat(AT_FDCWD, path.c_str(), times.data(), 0));
    if (has(FUSE_SET_ATTR_MTIME)) mirror_of(request).habits.note_set_mtime(node);
    reply_attributes(request, tree, node);
  });
}

void on_readlink(fuse_req_t request, fuse_ino_t node) {
  serve(request, Call::kReadlink, {node}, [&](Tree& tree) {
    std::array<char, PATH_MAX + 1> target{};
    checked(::readlinkat(tree.fd(node), "", target.data(), PATH_MAX));
    fuse_reply_readlink(request, target.data());
  });
}

void on_statfs(fuse_req_t request, fuse_ino_t node) {
  serve(request, Call::kStatfs, {node}, [&](Tree& tree) {
    struct statvfs status{};
    checked(::fstatvfs(tree.fd(node), &status));
    fuse_reply_statfs(request, &status);
  });
}

// An empty buffer means that only the size was asked for.
void reply_xattr(fuse_req_t request, const std::string& buffer, std::size_t size) {
  if (buffer.empty()) {
    fuse_reply_xattr(request, size);
  } else {
    fuse_reply_buf(request, buffer.data(), size);
  }
}

void on_getxattr(fuse_req_t request, fuse_ino_t node, const char* name, std::size_t size) {
  serve(request, Call::kGetxattr, {node}, [&](Tree& tree) {
    std::string value(size, '\0');
    reply_xattr(request, value,
                checked(::getxattr(tree.proc_path(node).c_str(), name, value.data(), size)));
  });
}

void on_listxattr(fuse_req_t request, fuse_ino_t node, std::size_t size) {
  serve(request, Call::kListxattr, {node}, [&](Tree& tree) {
    std::string names(size, '\0');
    reply_xattr(request, names,
                checked(::listxattr(tree.proc_path(node).c_str(), names.data(), size)));
  });
}

void on_setxattr(fuse_req_t request, fuse_ino_t node, const char* name, const char* value,
                 std::size_t size, int flags) {
  serve(request, Call::kSetxattr, {node}, [&](Tree& tree) {
    checked(::setxattr(tree.proc_path(node).c_str(), name, value, size, flags));
    fuse_reply_err(request, 0);
  });
}

void on_removexattr(fuse_req_t request, fuse_ino_t node, const char* name) {
  serve(request, Call::kRemovexattr, {node}, [&](Tree& tree) {
    checked(::removexattr(tree.proc_path(node).c_str(), name));
    fuse_reply_err(request, 0);
  });
}

}  // namespace

void add_attribute_operations(fuse_lowlevel_ops& operations) {
  operations.getattr = on_getattr;
  operations.setattr = on_setattr;
  operations.readlink = on_readlink;
  operations.statfs = on_statfs;
  operations.getxattr = on_getxattr;
  operations.listxattr = on_listxattr;
  operations.setxattr = on_setxattr;
  operations.removexattr = on_removexattr;
}

}  // namespace nearfs::test::mirror
