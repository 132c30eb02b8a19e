// Reading, writing and syncing open files.
#include <fcntl.h>
#include <unistd.h>

#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

std::uint64_t unsigned_offset(off_t offset) { return static_cast<std::uint64_t>(offset); }

// Whether the file has just shrunk at the origin, so that the kernel may still have the old size
// and would pad a short read with zeros up to it.
bool may_be_padded(const FileHandle& handle, int flags) {
  constexpr std::chrono::seconds kLately{5};
  if (handle.mode != IoMode::kPageCache || (flags & (O_ACCMODE | O_DIRECT)) != O_RDONLY)
    return false;
  return cache::steady_now() - handle.node->inode()->found_shorter_at() < kLately;
}

// Whether to fail a short read, so that the kernel retries it. The kernel takes a short answer for
// the file's end only if no invalidation or other short answer has overtaken it, and pads it with
// zeros otherwise. A failed read-ahead is harmless: it is repeated a page at a time. But a read of
// one page may be that repeat, or be of a page left unfilled, and its error would reach the reader.
bool refuses_short_answer(Node& node, std::size_t asked, std::uint64_t noticed_before) {
  const bool is_one_page = std::cmp_less_equal(asked, ::getpagesize());
  if (is_one_page && (node.may_have_unfilled_pages || node.outdated == noticed_before))
    return false;
  node.may_have_unfilled_pages = true;
  return true;
}

Result<> read_through(const Request& request, const FileHandle& handle, std::size_t size,
                      off_t offset, const fuse_file_info* file) {
  thread_local std::vector<char> buffer;
  if (buffer.size() < size) buffer.resize(size);
  const std::span<char> into = std::span(buffer).first(size);
  Node& node = *handle.node;
  if (handle.copy != nullptr && request.fs().is_ahead(*node.inode(), *handle.copy)) {
    return request.reply_bytes(
        into.first(NEARFS_TRY(handle.copy->file().read_at(into, unsigned_offset(offset)))));
  }
  if (handle.mode == IoMode::kPageCache && (file->flags & O_DIRECT) == 0) ++node.page_reads;
  const std::uint64_t noticed_before = node.noticed;
  const std::size_t count = NEARFS_TRY(handle.file->read(into, unsigned_offset(offset)));
  if (count == size || !may_be_padded(handle, file->flags)) {
    // The read may have found the file changed, and the reader would stop at the old size.
    if (node.is_stale()) request.mount().invalidator.invalidate_attributes(node);
  } else if (refuses_short_answer(node, size, noticed_before)) {
    Invalidator::wait_until_noticed(node);
    return fail(ESTALE);
  }
  return request.reply_bytes(into.first(count));
}

Result<> on_read(const Request& request, fuse_ino_t /*id*/, std::size_t size, off_t offset,
                 fuse_file_info* file) {
  // Beyond this, the read itself takes longer than waking for it, or is the kernel's read-ahead.
  constexpr std::size_t kLargestPolledRead = 16 * 1024UL;
  const FileHandle& handle = request.mount().files.get(*file);
  const bool is_scattered = offset > 0 && size <= kLargestPolledRead;
  NEARFS_TRY(read_through(request, handle, size, offset, file));
  if (is_scattered) request.mount().poller.await_next();
  return {};
}

Result<> on_openless_read(const Request& request, fuse_ino_t id, std::size_t size, off_t offset,
                          fuse_file_info* file) {
  Node& node = request.node(id);
  ImplicitHandles& handles = request.mount().implicit_handles;
  const bool is_direct = (file->flags & O_DIRECT) != 0;
  ImplicitHandles::HandleRef handle = is_direct ? nullptr : handles.find(node);
  if (!handle) {
    auto opened =
        NEARFS_TRY(request.open_for_caller(node.inode(), O_RDONLY | (file->flags & O_DIRECT)));
    handle = std::make_shared<FileHandle>(OpenTerms(), node.shared_from_this(), std::move(opened));
    const bool is_only_read = offset == 0 && size >= node.inode()->size();
    if (!is_only_read && !is_direct) handles.keep(handle);
  }
  const Result<> answered = read_through(request, *handle, size, offset, file);
  // The request has perhaps been answered, so its caller must not be asked about any more.
  const cache::Requester::Scope nobody_waits(cache::Requester::daemon());
  handle.reset();
  return answered;
}

// The kernel clears set-id bits itself, except before a write that bypasses its page cache.
Result<> clear_set_id_bits(const Request& request, const FileHandle& handle) {
  const fuse_ctx& caller = request.caller();
  if (!handle.bypasses_pages() || caller.uid == 0) return {};
  const mode_t mode = handle.node->inode()->shown_attributes().mode;
  const mode_t cleared = S_ISUID | ((mode & S_IXGRP) != 0 ? S_ISGID : 0);
  if ((mode & cleared) == 0 || ProcessCaller(caller.pid, caller.uid, caller.gid).user() == 0)
    return {};
  NEARFS_TRY(
      request.fs().change_attributes(handle.node->inode(), {.mode = mode & ~cleared}, nullptr));
  request.mount().invalidator.invalidate_attributes(*handle.node);
  return {};
}

// A write that goes round the page cache leaves old pages there. Older kernels do not drop them,
// and newer ones only before the write.
void drop_overtaken_pages(const Request& request, const FileHandle& handle) {
  if (!handle.writes_round_pages || !handle.node->may_have_pages) return;
  request.mount().invalidator.invalidate_and_wait(handle.node);
}

// The kernel keeps pages that were read while an asynchronous direct write was under way, though
// they may hold the old bytes.
void drop_pages_read_meanwhile(const Request& request, const NodeRef& node) {
  const std::uint64_t reads = node->page_reads;
  if (reads == node->page_reads_dropped) return;
  request.mount().invalidator.invalidate_and_wait(node);
  node->page_reads_dropped = reads;
}

Result<> on_write(const Request& request, fuse_ino_t /*id*/, const char* bytes, std::size_t size,
                  off_t offset, fuse_file_info* file) {
  const FileHandle& handle = request.mount().files.get(*file);
  NEARFS_TRY(clear_set_id_bits(request, handle));
  request.tell_other_nodes(*handle.node, file->writepage == 0);
  drop_overtaken_pages(request, handle);  // or a dirty page could later overwrite this write
  const std::span<const char> all(bytes, size);
  // A mapping's pages are written through whichever handle the kernel finds.
  const bool appends = (file->flags & O_APPEND) != 0 && file->writepage == 0;
  Attempts::Attempt attempt;
  if (appends) attempt = request.mount().attempts.begin_append(*handle.file->inode());
  std::size_t done =
      attempt.old_size ? NEARFS_TRY(handle.file->count_appended(all, *attempt.old_size)) : 0;
  done +=
      NEARFS_TRY(handle.file->write(all.subspan(done), unsigned_offset(offset) + done, appends));
  // The kernel takes a mapping's pages for written whatever count we answer, and only an error
  // reaches msync. So a short write is continued here.
  while (file->writepage != 0 && done < size) {
    const std::size_t more =
        NEARFS_TRY(handle.file->write(all.subspan(done), unsigned_offset(offset) + done));
    if (more == 0) return fail(EIO);
    done += more;
  }
  drop_overtaken_pages(request, handle);
  if ((file->flags & O_DIRECT) != 0 && file->writepage == 0)
    drop_pages_read_meanwhile(request, handle.node);
  request.tell_other_nodes(*handle.node, file->writepage == 0);
  // For O_SYNC and RWF_SYNC, the kernel follows only a write through its page cache with an fsync.
  if (handle.bypasses_pages() && (file->flags & O_DSYNC) != 0)
    NEARFS_TRY(handle.file->sync((file->flags & O_SYNC) != O_SYNC));
  fuse_reply_write(request.raw(), done);
  return {};
}

Result<> on_copy_range(const Request& request, fuse_ino_t /*from_id*/, off_t from_offset,
                       fuse_file_info* from, fuse_ino_t /*to_id*/, off_t to_offset,
                       fuse_file_info* to, std::size_t size, int flags) {
  if (flags != 0) return fail(EINVAL);
  const FileHandle& source = request.mount().files.get(*from);
  const FileHandle& target = request.mount().files.get(*to);
  request.tell_other_nodes(*target.node);
  const auto range = cache::ByteRange::at(unsigned_offset(from_offset), size);
  const std::size_t count =
      NEARFS_TRY(target.file->copy_from(*source.file, range, unsigned_offset(to_offset)));
  request.tell_other_nodes(*target.node);
  fuse_reply_write(request.raw(), count);
  return {};
}

Result<> on_fallocate(const Request& request, fuse_ino_t /*id*/, int mode, off_t offset,
                      off_t length, fuse_file_info* file) {
  const FileHandle& handle = request.mount().files.get(*file);
  request.tell_other_nodes(*handle.node);
  NEARFS_TRY(handle.file->allocate(
      mode, cache::ByteRange::at(unsigned_offset(offset), unsigned_offset(length))));
  request.tell_other_nodes(*handle.node);
  return request.reply_done();
}

Result<> on_lseek(const Request& request, fuse_ino_t /*id*/, off_t offset, int whence,
                  fuse_file_info* file) {
  const std::uint64_t found =
      NEARFS_TRY(request.mount().files.get(*file).file->seek(unsigned_offset(offset), whence));
  fuse_reply_lseek(request.raw(), static_cast<off_t>(found));
  return {};
}

Result<> on_fsync(const Request& request, fuse_ino_t /*id*/, int data_only, fuse_file_info* file) {
  NEARFS_TRY(request.mount().files.get(*file).file->sync(data_only != 0));
  return request.reply_done();
}

}  // namespace

void add_data_handlers(fuse_lowlevel_ops& operations) {
  operations.read = serve<on_read>;
  operations.write = serve<on_write>;
  operations.copy_file_range = serve<on_copy_range>;
  operations.fallocate = serve<on_fallocate>;
  operations.lseek = serve<on_lseek>;
  operations.fsync = serve<on_fsync>;
}

// Locks and seeks are left out, so the kernel does them by itself.
void add_openless_handlers(fuse_lowlevel_ops& operations) {
  // ENOSYS tells the kernel to open files by itself from now on.
  operations.open = [](fuse_req_t request, fuse_ino_t, fuse_file_info*) {
    fuse_reply_err(request, ENOSYS);
  };
  operations.read = serve<on_openless_read>;
  // After a remount with `rw`, a file could otherwise be emptied and then not be written.
  const auto refuse = [](fuse_req_t request, auto... /*arguments*/) {
    fuse_reply_err(request, EROFS);
  };
  const auto refuse_all = [&](auto&... changes) { ((changes = refuse), ...); };
  refuse_all(operations.setattr, operations.mknod, operations.mkdir, operations.unlink,
             operations.rmdir, operations.symlink, operations.rename, operations.link,
             operations.write, operations.create, operations.setxattr, operations.removexattr,
             operations.fallocate);
}

}  // namespace nearfs::fuse
