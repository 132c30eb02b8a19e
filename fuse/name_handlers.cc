// Looking names up, and making, removing and moving them.
#include <fcntl.h>
#include <linux/limits.h>
#include <sys/syscall.h>
#include <sys/types.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <fstream>
#include <optional>
#include <string>
#include <string_view>
#include <thread>

#include "cache/base/descriptor.h"
#include "cache/base/text.h"
#include "fuse/process_caller.h"
#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

struct SystemCall {
  long number = -1;
  std::array<std::uint64_t, 4> arguments{};
};

// The file says "running" until the thread has gone to sleep to wait for our answer.
SystemCall system_call_of(const std::string& thread_folder) {
  constexpr int kAttempts = 100;
  SystemCall call;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    std::ifstream file(thread_folder + "/syscall");
    if (file.peek() != 'r') {
      file >> call.number >> std::hex;
      for (std::uint64_t& argument : call.arguments) file >> argument;
      return file ? call : SystemCall();
    }
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
  return call;
}

// The addresses of a rename's two paths.
std::optional<std::array<std::uint64_t, 2>> renamed_paths(const SystemCall& call) {
#ifdef SYS_rename
  if (call.number == SYS_rename) return {{call.arguments[0], call.arguments[1]}};
#endif
#ifdef SYS_renameat
  if (call.number == SYS_renameat) return {{call.arguments[1], call.arguments[3]}};
#endif
  if (call.number == SYS_renameat2) return {{call.arguments[1], call.arguments[3]}};
  return std::nullopt;
}

// A page at a time. The kernel has just read the path, but a page beyond it may be of a file on
// this mount, and reading that would wait for us.
std::string last_name_at(const cache::Descriptor& memory, std::uint64_t address) {
  const auto page_size = static_cast<std::uint64_t>(::getpagesize());
  std::string path;
  while (!path.contains('\0') && path.size() < PATH_MAX) {
    std::string part(page_size - (address % page_size), '\0');
    if (!memory.read_at(part, address)) return "";
    path += part;
    address += part.size();
  }
  path.resize(std::min(path.find('\0'), path.size()));
  path.resize(path.find_last_not_of('/') + 1);
  return path.substr(path.rfind('/') + 1);
}

// Whether the thread is renaming another spelling of `name` to `name`. False if it cannot be seen.
//
// The kernel looks up both names, finds one file where the origin ignores case, and ends the rename
// as one that has nothing to do. So the new name must seem to be free. A lookup does not say what
// it is for, but /proc shows the system call that its thread is in.
bool is_changing_case_to(pid_t thread, std::string_view name) {
  const std::string folder = "/proc/" + std::to_string(thread_in_proc(thread));
  const auto paths = renamed_paths(system_call_of(folder));
  if (!paths) return false;
  const cache::Descriptor memory(::open((folder + "/mem").c_str(), O_RDONLY | O_CLOEXEC));
  const std::string from = last_name_at(memory, paths->front());
  return from != name && cache::fold_case(from) == cache::fold_case(name) &&
         last_name_at(memory, paths->back()) == name;
}

// The kernel opens a file handle by looking up "." in its node, which it may never have been given
// by this mount, and finds the folders above it through "..".
Result<> look_up_by_handle(const Request& request, fuse_ino_t id, bool wants_parent) {
  NodeTable& nodes = request.mount().nodes;
  cache::InodeRef inode = request.fs().find(nodes.file_of(id));
  if (inode && wants_parent && !cache::is_root(inode->id)) {
    const std::optional<cache::Link> link = inode->first_shown_link();
    inode = link ? request.fs().find(link->parent) : nullptr;
  }
  if (!inode) return fail(ESTALE);
  const cache::Entry entry = NEARFS_TRY(request.fs().attributes(inode));
  if (inode->is_deleted()) return fail(ESTALE);
  // A folder has only one node.
  const bool is_any_node = wants_parent || inode->is_folder();
  return request.reply_node(is_any_node ? nodes.look_up(inode) : nodes.look_up(inode, id), entry);
}

Result<> on_lookup(const Request& request, fuse_ino_t id, const char* spelt) {
  const std::string name = spelt;
  if (name == "." || name == "..") return look_up_by_handle(request, id, name == "..");
  cache::Inode& folder = request.inode(id);
  const cache::Entry entry = NEARFS_TRY(request.fs().lookup({folder, name}));
  if (entry.is_other_spelling && is_changing_case_to(request.caller().pid, name))
    return fail(ENOENT);
  // The folder may just have been found under this new name. Within a rename, the kernel cannot
  // move its old one here, and fails unless that has been dropped.
  if (entry.inode && entry.inode->is_folder()) request.mount().invalidator.wait_for_names();
  return request.reply_entry(folder, entry);
}

Result<> on_forget(const Request& request, fuse_ino_t id, std::uint64_t lookups) {
  NodeTable& nodes = request.mount().nodes;
  nodes.forget(nodes.get(id), lookups);
  fuse_reply_none(request.raw());
  return {};
}

Result<> on_forget_many(const Request& request, std::size_t count, fuse_forget_data* forgotten) {
  NodeTable& nodes = request.mount().nodes;
  for (const fuse_forget_data& one : std::span(forgotten, count))
    nodes.forget(nodes.get(one.ino), one.nlookup);
  fuse_reply_none(request.raw());
  return {};
}

Result<> make_node(const Request& request, fuse_ino_t folder, const char* name,
                   const cache::NewNode& node) {
  const std::string spelt = name;
  const cache::Place place{request.inode(folder), spelt};
  const auto attempt = request.mount().attempts.begin_making(place, node.link_target);
  return request.reply_entry(place.folder,
                             NEARFS_TRY(NEARFS_TRY(attempt.was_made())
                                            ? request.entry_made_earlier(place)
                                            : request.fs().make(place, node, request.creator())));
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
  return request.reply_bytes(NEARFS_TRY(request.fs().read_link(request.node(id).inode())));
}

Result<> on_link(const Request& request, fuse_ino_t id, fuse_ino_t folder, const char* name) {
  const std::string spelt = name;
  const cache::Place place{request.inode(folder), spelt};
  const cache::InodeRef inode = request.node(id).inode();
  const auto attempt = request.mount().attempts.begin_link(*inode, place);
  return request.reply_entry(
      place.folder, NEARFS_TRY(NEARFS_TRY(attempt.was_made()) ? request.entry_made_earlier(place)
                                                              : request.fs().link(inode, place)));
}

Result<> remove_name(const Request& request, cache::Place place, bool is_folder) {
  const auto attempt = request.mount().attempts.begin_removal(place);
  if (!NEARFS_TRY(attempt.was_made())) NEARFS_TRY(request.fs().remove(place, is_folder));
  return request.reply_done();
}

Result<> on_unlink(const Request& request, fuse_ino_t folder, const char* name) {
  return remove_name(request, {request.inode(folder), name}, false);
}

Result<> on_rmdir(const Request& request, fuse_ino_t folder, const char* name) {
  return remove_name(request, {request.inode(folder), name}, true);
}

Result<> rename_name(const Request& request, cache::Place from, cache::Place to, unsigned flags) {
  const auto attempt =
      request.mount().attempts.begin_rename(from, to, (flags & RENAME_EXCHANGE) != 0);
  if (!NEARFS_TRY(attempt.was_made())) NEARFS_TRY(request.fs().rename(from, to, flags));
  return request.reply_done();
}

Result<> on_rename(const Request& request, fuse_ino_t folder, const char* name,
                   fuse_ino_t new_folder, const char* new_name, unsigned flags) {
  return rename_name(request, {request.inode(folder), name}, {request.inode(new_folder), new_name},
                     flags);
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
