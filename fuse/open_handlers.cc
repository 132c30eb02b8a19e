// Opening and closing files, and choosing how the kernel reads each.
#include <fcntl.h>

#include "cache/file_system.h"
#include "fuse/process_caller.h"
#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

// For a read-only open, FLUSH is a round trip that only ends record locks, so it is often spared.
bool needs_flush(MountState& mount, cache::Inode& inode, int flags) {
  if ((flags & O_ACCMODE) != O_RDONLY || mount.readers_lock || mount.locks.may_have_locks(inode.id))
    return true;
  return inode.opens().writers > 0;
}

// Ends an open that the table has granted.
void release_node(MountState& mount, Node& node, IoMode mode) {
  // Without its names, the kernel forgets a node as soon as nothing has it open or mapped.
  if (mount.nodes.release(node, mode)) mount.fs.invalidations().invalidate_names_of(*node.inode());
  if (mode != IoMode::kPageCache) mount.fs.note_release(*node.inode());
}

// For a read-write open beside passthrough: a shared mapping through it stores straight into the
// copy, and the kernel does not tell us.
Result<> allow_stores(const Request& request, Node& node, const OpenGrant& grant) {
  ProcessCaller caller(request.caller().pid, request.caller().uid, request.caller().gid);
  const Result<> allowed = request.fs().allow_stores(node.inode(), *grant.copy, caller);
  if (!allowed) release_node(request.mount(), node, grant.mode);
  return allowed;
}

// Gives it an id, and notes it for the next daemon.
void keep_handle(MountState& mount, std::unique_ptr<FileHandle> handle, int backing_id,
                 fuse_file_info& file) {
  FileHandleNote noted{.id = mount.files.new_id(),
                       .opened_by = CurrentRequest::id(),
                       .node = handle->node->id(),
                       .flags = file.flags,
                       .terms = static_cast<const OpenTerms&>(*handle),
                       .backing_id = backing_id};
  if (handle->copy != nullptr) noted.copy = handle->copy->content_id();
  handle->file->visit_caller(
      [&](policy::Caller& caller) { noted.caller = dynamic_cast<ProcessCaller&>(caller).known(); });
  handle->file->keep(noted.id);
  mount.fs.notes.put(handle->note, noted);
  file.fh = std::to_underlying(noted.id);
  mount.files.add(noted.id, std::move(handle));
}

// Fills in `file` for the answer.
Result<OpenGrant> add_handle(const Request& request, Node& node,
                             std::unique_ptr<cache::OpenFile> opened, fuse_file_info& file,
                             bool is_new = false) {
  MountState& mount = request.mount();
  const Opener opener{.thread = request.caller().pid,
                      .reads_and_writes = (file.flags & O_ACCMODE) == O_RDWR,
                      .allows_passthrough = opened->allows_passthrough()};
  std::unique_ptr<Backing> offer;
  if (opener.allows_passthrough && mount.passthrough.is_available() &&
      node.inode()->attributes().version.size >= kSmallestPassthrough &&
      mount.nodes.could_start_passthrough(node)) {
    offer = mount.passthrough.register_copy(opened->kernel_copy());
  }
  const Result<OpenGrant> grant = mount.nodes.open(node, opener, offer);
  // The kernel may have an old size, which would cut reads short.
  const bool is_stale = node.is_stale();
  if (is_stale || node.retired) mount.invalidator.invalidate_attributes(node);

  const IoMode mode = NEARFS_TRY(grant).mode;
  const bool may_store_into_copy = opener.reads_and_writes && mode != IoMode::kPageCache;
  if (may_store_into_copy) NEARFS_TRY(allow_stores(request, node, *grant));
  const bool leaves_uncached_pages =
      mode == IoMode::kPageCache && (file.flags & O_DIRECT) == 0 && !opened->admits();
  bool keeps_pages = mode == IoMode::kPageCache && !is_stale;
  if (leaves_uncached_pages) {
    ++node.excluded_opens;
    node.has_uncached_pages = true;
  } else if (keeps_pages && node.has_uncached_pages && opened->admits()) {
    node.has_uncached_pages = node.excluded_opens > 0;
    keeps_pages = false;
  }
  file.keep_cache = keeps_pages ? 1 : 0;
  // The journal's own pages hold what is written, so the kernel's would only cost a copy. A file
  // that is written through keeps them: without, the kernel would cut a large write from an
  // unaligned buffer into two round trips to the origin.
  const bool writes_round_pages = is_new && mode == IoMode::kPageCache &&
                                  (file.flags & O_ACCMODE) == O_WRONLY &&
                                  opened->writes_to_journal();
  if (!writes_round_pages) node.may_have_pages = true;
  if ((file.flags & O_ACCMODE) != O_RDONLY) node.may_have_unfilled_pages = true;
  file.direct_io = mode == IoMode::kDirectBesidePassthrough || writes_round_pages ? 1 : 0;
  const bool hears_closes = needs_flush(mount, *node.inode(), file.flags);
  file.noflush = hears_closes ? 0 : 1;
  const OpenTerms terms{mode, leaves_uncached_pages, writes_round_pages, hears_closes,
                        may_store_into_copy};
  keep_handle(
      mount,
      std::make_unique<FileHandle>(terms, node.shared_from_this(), std::move(opened), grant->copy),
      grant->backing_id, file);
  return grant;
}

void drop_handle(MountState& mount, HandleId id) {
  const cache::Requester::Scope nobody_waits(cache::Requester::daemon());
  const std::unique_ptr<FileHandle> handle = mount.files.take(id);
  if (!handle) return;
  handle->note = {};  // before its backing copy goes
  mount.locks.handle_released(handle->node->file(), id);
  if (handle->leaves_uncached_pages) --handle->node->excluded_opens;
  release_node(mount, *handle->node, handle->mode);
}

Result<> on_open(const Request& request, fuse_ino_t id, fuse_file_info* file) {
  MountState& mount = request.mount();
  Node& node = request.node(id);
  if (const std::optional<HandleId> orphan = mount.files.orphan()) drop_handle(mount, *orphan);
  mount.fs.note_open(*node.inode());
  const OpenGrant grant = NEARFS_TRY(add_handle(
      request, node, NEARFS_TRY(request.open_for_caller(node.inode(), file->flags)), *file));
  std::function<void()> finish_counting;
  if (grant.mode == IoMode::kPassthrough) {
    mount.passthrough.count_open(node.inode()->attributes().version.size);
    finish_counting = mount.files.get(*file).file->note_passthrough();
  }
  const int sent = grant.backing_id != 0
                       ? Passthrough::reply_open(request.raw(), *file, grant.backing_id)
                       : fuse_reply_open(request.raw(), file);
  if (sent != 0) drop_handle(mount, HandleId{file->fh});
  if (finish_counting) finish_counting();
  return {};
}

Result<cache::CreatedFile> create_file(const Request& request, cache::Place place, mode_t mode,
                                       int flags, Attempts::Attempt& attempt) {
  ProcessCaller caller(request.caller().pid, request.caller().uid, request.caller().gid);
  cache::FileSystem& fs = request.fs();
  if ((flags & O_TMPFILE) == O_TMPFILE)
    return fs.create_nameless(place.folder, flags, mode, request.creator(), &caller);
  attempt = request.mount().attempts.begin_making(place);
  const Result<bool> was_made = attempt.was_made();
  if (was_made == true) return cache::CreatedFile{NEARFS_TRY(request.entry_made_earlier(place))};
  const bool is_exclusive = (flags & O_EXCL) != 0;
  if (is_exclusive) NEARFS_TRY(was_made);
  Result<cache::CreatedFile> created = fs.create(place, flags, mode, request.creator(), &caller);
  // It was made at the origin since we last looked. The kernel now looks again, and opens it with
  // the checks that an existing file needs.
  return cache::failed_with(created, EEXIST) && !is_exclusive ? fail(ESTALE) : created;
}

Result<> on_create(const Request& request, fuse_ino_t folder, const char* name, mode_t mode,
                   fuse_file_info* file) {
  MountState& mount = request.mount();
  cache::Inode& parent = request.inode(folder);
  if (const std::optional<HandleId> orphan = mount.files.orphan()) drop_handle(mount, *orphan);
  Attempts::Attempt attempt;
  const cache::CreatedFile created =
      NEARFS_TRY(create_file(request, {parent, name}, mode & ALLPERMS, file->flags, attempt));
  auto open = request.open_for_caller(created.entry.inode, file->flags, created.file);
  // Its mode may forbid a second open, and the program must not think that nothing was made.
  if (!open && attempt.was_made() == true) return fail(EIO);
  std::unique_ptr<cache::OpenFile> opened = NEARFS_TRY(std::move(open));

  const NodeRef node = mount.nodes.look_up(created.entry.inode);
  if (const Result<OpenGrant> grant =
          add_handle(request, *node, std::move(opened), *file, /*is_new=*/true);
      !grant) {
    mount.nodes.forget(*node, 1);
    return fail(grant.error());
  }
  const fuse_entry_param answer =
      to_entry_param(mount.fs.for_kernel(parent, created.entry), node.get());
  if (fuse_reply_create(request.raw(), &answer, file) != 0) {
    drop_handle(mount, HandleId{file->fh});
    mount.nodes.forget(*node, 1);
  }
  return {};
}

Result<> on_flush(const Request& request, fuse_ino_t id, fuse_file_info* file) {
  // The locks go second, so that whoever gets them next finds the data at the origin.
  const FileHandle& handle = request.mount().files.get(*file);
  Result<> flushed;
  if (handle.may_store_into_copy) flushed = request.fs().send_stores(*handle.node->inode());
  if (const Result<> written = handle.file->flush(); !written) flushed = written;
  request.mount().locks.descriptor_closed(request.inode(id).id, LockOwner{file->lock_owner},
                                          HandleId{file->fh});
  NEARFS_TRY(flushed);
  return request.reply_done();
}

Result<> on_release(const Request& request, fuse_ino_t /*id*/, fuse_file_info* file) {
  drop_handle(request.mount(), HandleId{file->fh});
  return request.reply_done();
}

}  // namespace

void add_open_handlers(fuse_lowlevel_ops& operations) {
  operations.open = serve<on_open>;
  operations.create = serve<on_create>;
  operations.flush = serve<on_flush>;
  operations.release = serve<on_release>;
}

}  // namespace nearfs::fuse
