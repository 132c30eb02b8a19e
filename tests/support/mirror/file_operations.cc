#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <unistd.h>

#include <algorithm>

#include "tests/support/mirror/operations.h"

namespace nearfs::test::mirror {
namespace {

int descriptor_of(const fuse_file_info* file) { return static_cast<int>(file->fh); }

// The kernel has dealt with both flags, and both would fail on the way through /proc.
int backing_flags(const fuse_file_info* file) { return file->flags & ~(O_NOFOLLOW | O_DIRECT); }

void attach(fuse_file_info* file, int opened, const Tree& tree) {
  file->fh = checked(opened);
  file->direct_io = tree.quirks().kernel_cache_seconds == 0 ? 1U : 0U;
}

void on_open(fuse_req_t request, fuse_ino_t node, fuse_file_info* file) {
  serve(request, Call::kOpen, {node}, [&](Tree& tree) {
    attach(file, ::open(tree.proc_path(node).c_str(), backing_flags(file)), tree);
    Mirror& mirror = mirror_of(request);
    mirror.habits.note_open(node);
    // NFS asks the server for the attributes at each open.
    if (mirror.habits.habits().caches_attributes)
      fuse_lowlevel_notify_inval_inode(mirror.session, node, -1, 0);
    fuse_reply_open(request, file);
  });
}

void on_create(fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode,
               fuse_file_info* file) {
  serve(request, Call::kCreate, {parent, name}, [&](Tree& tree) {
    HabitKeeper& habits = mirror_of(request).habits;
    const std::string spelt = habits.spelling(parent, name);
    attach(file, ::openat(tree.fd(parent), spelt.c_str(), backing_flags(file) | O_CREAT, mode),
           tree);
    habits.note_new_names();
    const fuse_entry_param entry = look_up(request, parent, name);
    habits.note_open(entry.ino);
    fuse_reply_create(request, &entry, file);
  });
}

void on_read(fuse_req_t request, fuse_ino_t node, std::size_t size, off_t offset,
             fuse_file_info* file) {
  // What lies past the end of the file does not cross the link.
  const off_t left = std::max<off_t>(::lseek(descriptor_of(file), 0, SEEK_END) - offset, 0);
  const Subject range{.node = node,
                      .offset = static_cast<std::uint64_t>(offset),
                      .bytes = std::min(size, static_cast<std::size_t>(left))};
  serve(request, Call::kRead, range, [&](Tree&) {
    thread_local std::string bytes;  // kept, as fresh pages would cost more than the copy
    if (bytes.size() < size) bytes.resize(size);
    const std::size_t count = checked(::pread(descriptor_of(file), bytes.data(), size, offset));
    fuse_reply_buf(request, bytes.data(), count);
  });
}

void on_write(fuse_req_t request, fuse_ino_t node, const char* bytes, std::size_t size,
              off_t offset, fuse_file_info* file) {
  const Subject range{.node = node, .offset = static_cast<std::uint64_t>(offset), .bytes = size};
  serve(request, Call::kWrite, range, [&](Tree&) {
    mirror_of(request).habits.note_write(node);
    fuse_reply_write(request, checked(::pwrite(descriptor_of(file), bytes, size, offset)));
  });
}

// It is answered, and not left to libfuse, so that close(2) can be made to fail as on NFS.
void on_flush(fuse_req_t request, fuse_ino_t node, fuse_file_info* /*file*/) {
  serve(request, Call::kFlush, {node}, [&](Tree&) { fuse_reply_err(request, 0); });
}

void on_release(fuse_req_t request, fuse_ino_t node, fuse_file_info* file) {
  ::close(descriptor_of(file));
  mirror_of(request).habits.note_release(node);
  fuse_reply_err(request, 0);
}

void on_fsync(fuse_req_t request, fuse_ino_t node, int data_only, fuse_file_info* file) {
  serve(request, Call::kFsync, {node}, [&](Tree&) {
    checked(data_only != 0 ? ::fdatasync(descriptor_of(file)) : ::fsync(descriptor_of(file)));
    fuse_reply_err(request, 0);
  });
}

void on_fallocate(fuse_req_t request, fuse_ino_t node, int mode, off_t offset, off_t length,
                  fuse_file_info* file) {
  serve(request, Call::kFallocate, {node}, [&](Tree&) {
    checked(::fallocate(descriptor_of(file), mode, offset, length));
    fuse_reply_err(request, 0);
  });
}

void on_lseek(fuse_req_t request, fuse_ino_t node, off_t offset, int whence, fuse_file_info* file) {
  serve(request, Call::kLseek, {node}, [&](Tree&) {
    fuse_reply_lseek(request,
                     static_cast<off_t>(checked(::lseek(descriptor_of(file), offset, whence))));
  });
}

}  // namespace

void add_file_operations(fuse_lowlevel_ops& operations) {
  operations.open = on_open;
  operations.create = on_create;
  operations.read = on_read;
  operations.write = on_write;
  operations.flush = on_flush;
  operations.release = on_release;
  operations.fsync = on_fsync;
  operations.fallocate = on_fallocate;
  operations.lseek = on_lseek;
}

}  // namespace nearfs::test::mirror
