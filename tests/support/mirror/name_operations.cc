#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <unistd.h>

#include <cstdio>
#include <system_error>

#include "tests/support/mirror/operations.h"

namespace nearfs::test::mirror {
namespace {

void reply_entry(fuse_req_t request, NodeId parent, const char* name) {
  const fuse_entry_param entry = look_up(request, parent, name);
  fuse_reply_entry(request, &entry);
}

void reply_new_entry(fuse_req_t request, NodeId parent, const char* name) {
  mirror_of(request).habits.note_new_names();
  reply_entry(request, parent, name);
}

void on_lookup(fuse_req_t request, fuse_ino_t parent, const char* name) {
  serve(request, Call::kLookup, {parent, name}, [&](Tree&) {
    try {
      reply_entry(request, parent, name);
    } catch (const std::system_error& error) {
      if (error.code().value() != ENOENT ||
          !mirror_of(request).habits.habits().remembers_missing_names) {
        throw;
      }
      const fuse_entry_param missing{.entry_timeout = 1};
      fuse_reply_entry(request, &missing);
    }
  });
}

void on_forget(fuse_req_t request, fuse_ino_t node, std::uint64_t lookups) {
  mirror_of(request).tree.forget(node, lookups);
  fuse_reply_none(request);
}

void on_mknod(fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode, dev_t device) {
  serve(request, Call::kMknod, {parent, name}, [&](Tree& tree) {
    checked(::mknodat(tree.fd(parent), name, mode, device));
    reply_new_entry(request, parent, name);
  });
}

void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode) {
  serve(request, Call::kMkdir, {parent, name}, [&](Tree& tree) {
    checked(::mkdirat(tree.fd(parent), name, mode));
    reply_new_entry(request, parent, name);
  });
}

void on_symlink(fuse_req_t request, const char* target, fuse_ino_t parent, const char* name) {
  serve(request, Call::kSymlink, {parent, name}, [&](Tree& tree) {
    checked(::symlinkat(target, tree.fd(parent), name));
    reply_new_entry(request, parent, name);
  });
}

void on_link(fuse_req_t request, fuse_ino_t node, fuse_ino_t parent, const char* name) {
  serve(request, Call::kLink, {parent, name}, [&](Tree& tree) {
    checked(
        ::linkat(AT_FDCWD, tree.proc_path(node).c_str(), tree.fd(parent), name, AT_SYMLINK_FOLLOW));
    reply_new_entry(request, parent, name);
  });
}

void on_unlink(fuse_req_t request, fuse_ino_t parent, const char* name) {
  serve(request, Call::kUnlink, {parent, name}, [&](Tree& tree) {
    HabitKeeper& habits = mirror_of(request).habits;
    const std::string spelt = habits.spelling(parent, name);
    if (!habits.prepare_to_unname(parent, spelt, /*is_replaced=*/false))
      checked(::unlinkat(tree.fd(parent), spelt.c_str(), 0));
    habits.note_new_names();
    fuse_reply_err(request, 0);
  });
}

void on_rmdir(fuse_req_t request, fuse_ino_t parent, const char* name) {
  serve(request, Call::kRmdir, {parent, name}, [&](Tree& tree) {
    HabitKeeper& habits = mirror_of(request).habits;
    habits.await_hidden_names();
    checked(::unlinkat(tree.fd(parent), habits.spelling(parent, name).c_str(), AT_REMOVEDIR));
    habits.note_new_names();
    fuse_reply_err(request, 0);
  });
}

void on_rename(fuse_req_t request, fuse_ino_t parent, const char* name, fuse_ino_t new_parent,
               const char* new_name, unsigned flags) {
  serve(request, Call::kRename, {parent, name}, [&](Tree& tree) {
    HabitKeeper& habits = mirror_of(request).habits;
    const std::string from = habits.spelling(parent, name);
    std::string to = habits.spelling(new_parent, new_name);
    if (to == from && new_parent == parent) to = new_name;
    if (std::filesystem::is_directory(tree.proc_path(new_parent) + "/" + to))
      habits.await_hidden_names();
    if (flags == 0) habits.prepare_to_unname(new_parent, to, /*is_replaced=*/true);
    checked(::renameat2(tree.fd(parent), from.c_str(), tree.fd(new_parent), to.c_str(), flags));
    habits.note_new_names();
    fuse_reply_err(request, 0);
  });
}

}  // namespace

void add_name_operations(fuse_lowlevel_ops& operations) {
  operations.lookup = on_lookup;
  operations.forget = on_forget;
  operations.mknod = on_mknod;
  operations.mkdir = on_mkdir;
  operations.symlink = on_symlink;
  operations.link = on_link;
  operations.unlink = on_unlink;
  operations.rmdir = on_rmdir;
  operations.rename = on_rename;
}

}  // namespace nearfs::test::mirror
