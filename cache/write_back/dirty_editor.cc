#include "cache/write_back/dirty_editor.h"

#include <fcntl.h>

#include "cache/file_system.h"

namespace nearfs::cache {
namespace {

using config::WriteMode;

FileTime time_asked_for(timespec time) {
  if (time.tv_nsec == UTIME_NOW) return file_time_now();
  return {time.tv_sec, static_cast<std::uint32_t>(time.tv_nsec)};
}

// A base that the origin lost in a power cut would look like a conflict. If this fails, the next
// fsync tries again.
void sync_base(FileSystem& fs, Inode& inode) {
  const Result<OriginFileRef> file = fs.view.open_at_origin(inode, O_RDONLY);
  if (!file || !(*file)->sync(false)) return;
  const std::scoped_lock lock(inode.mutex);
  inode.has_unsynced_writes = false;
}

// The origin's largest size is found out at an open for writing, and a truncate by path has none.
// If this fails, the size is taken on trust, as it is while the origin is away.
void learn_size_limit(FileSystem& fs, Inode& inode) {
  if (const std::scoped_lock lock(inode.mutex); inode.writers > 0 || inode.is_local()) return;
  const OperationLocks locks(fs.names, {&inode});
  std::ignore = fs.view.open_at_origin(inode, O_WRONLY);
}

}  // namespace

Result<bool> DirtyEditor::write(const InodeRef& inode, const WriteTerms& terms,
                                std::span<const char> bytes, std::optional<std::uint64_t> offset) {
  const std::uint64_t end = (offset ? *offset : size_of(*inode)) + bytes.size();
  return apply(inode, {.mode = terms.mode, .bytes = bytes.size(), .end = end, .terms = &terms},
               [&](Journal& journal) {
                 return journal.write(bytes, offset, fs_.write_back.space.segment_bytes());
               });
}

Result<bool> DirtyEditor::allocate(const InodeRef& inode, WriteMode mode, int how,
                                   ByteRange range) {
  const bool keeps_size = (how & FALLOC_FL_KEEP_SIZE) != 0;
  const Request request{.mode = mode, .end = keeps_size ? 0 : range.end, .needs_dirty_file = true};
  return apply(inode, request, [&](Journal& journal) -> Result<> {
    if ((how & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE)) != 0) NEARFS_TRY(journal.zero(range));
    if (keeps_size) return {};
    return journal.reshape([&](Shape& shape) {
      if (range.end > shape.size) shape = {range.end, shape.changed, shape.changed, shape.accessed};
    });
  });
}

WriteMode DirtyEditor::mode_of(Inode& inode) {
  if (const std::scoped_lock lock(inode.mutex); inode.writers > 0) return inode.write_mode;
  return fs_.rules.decide(inode, nullptr).write_mode();
}

Result<> DirtyEditor::change(const InodeRef& inode, AttributeChange& change) {
  if (!inode->is_regular()) return {};
  if (const DirtyRef file = dirty_file_of(*inode); file && is_local(*inode))
    NEARFS_TRY(change_local(*file, change));
  // A later destage would clear the bits, as any write does.
  if (change.mode && (*change.mode & (S_ISUID | S_ISGID) & ~attributes_of(*inode).mode) != 0)
    NEARFS_TRY(fs_.write_back.destager.drain(*inode));
  if (!change.size && !((change.accessed || change.modified) && is_dirty(*inode))) return {};

  const Request request{.mode = change.size ? mode_of(*inode) : WriteMode::kBack,
                        .end = change.size.value_or(0),
                        .keeps = change.size.value_or(UINT64_MAX),
                        .needs_dirty_file = !change.size};
  if (request.mode == WriteMode::kBack && request.end > SizeLimit::kSmallest)
    learn_size_limit(fs_, *inode);
  const bool is_taken = NEARFS_TRY(apply(inode, request, [&](Journal& journal) {
    return journal.reshape([&](Shape& shape) {
      if (change.size) shape = {*change.size, shape.changed, shape.changed, shape.accessed};
      if (change.modified) shape.modified = time_asked_for(*change.modified);
      if (change.accessed) shape.accessed = time_asked_for(*change.accessed);
    });
  }));
  if (is_taken) change = {.mode = change.mode, .user = change.user, .group = change.group};
  return {};
}

void DirtyEditor::note_new_ctime(Inode& inode) {
  const DirtyRef file = dirty_file_of(inode);
  if (!file) return;
  std::ignore = file->journal->reshape([](Shape&) {});
  std::ignore = fs_.write_back.table.edit_home(
      *file, true, [&inode](Home& home) { take_access(home.base, attributes_of(inode)); });
}

Result<bool> DirtyEditor::apply(const InodeRef& inode, const Request& request, const Edit& edit) {
  const auto is_scratch = [&] {
    return is_local(*inode) || (request.mode == WriteMode::kLocal && !is_dirty(*inode));
  };
  // It could never be destaged, so the program had better hear the origin's answer now.
  if (fs_.is_too_large(*inode, request.end) && !is_scratch()) {
    NEARFS_TRY(fs_.write_back.destager.drain(*inode));
    return is_dirty(*inode) ? fail(EFBIG) : Result<bool>(false);
  }
  while (true) {
    const Result<bool> taken = try_to_apply(inode, request, edit);
    if (failed_with(taken, EAGAIN)) continue;
    if (failed_with(taken, EINTR)) return taken;
    if (is_scratch() || taken == false || (taken && stays_in_cache(request.mode))) return taken;
    if (!taken && !failed_with(taken, ENOSPC)) {
      journal_warning_.log("cannot keep dirty data, and writes through: " +
                           describe(taken.error()));
    }
    NEARFS_TRY(fs_.write_back.destager.drain(*inode));
    return taken.has_value();
  }
}

Result<bool> DirtyEditor::try_to_apply(const InodeRef& inode, const Request& request,
                                       const Edit& edit) {
  DirtyRef file = dirty_file_of(*inode);
  if (!file && request.mode == WriteMode::kLocal)
    file = NEARFS_TRY(make_local(inode, request.keeps));
  if (!file && (request.mode != WriteMode::kBack || request.needs_dirty_file)) return false;

  // Without data it needs next to no room, and may be what frees some.
  std::optional<WriteSpace::Grant> grant;
  if (request.bytes > 0 || !file) grant.emplace(NEARFS_TRY(admit(is_local(*inode), request.bytes)));
  if (!file) file = NEARFS_TRY(make_dirty(inode));
  if (!file) return false;
  if (request.terms != nullptr) {
    const std::scoped_lock lock(file->mutex);
    file->admission = request.terms->admission;
    file->tenant = request.terms->tenant;
  }
  const Result<> edited = edit(*file->journal);
  fs_.write_back.table.note_change(*file);
  if (failed_with(edited, ECANCELED)) {
    std::shared_lock(inode->operation).unlock();  // until it is clean
    return fail(EAGAIN);
  }
  NEARFS_TRY(edited);
  return true;
}

Result<WriteSpace::Grant> DirtyEditor::admit(bool is_local, std::uint64_t bytes) {
  WriteBack& write_back = fs_.write_back;
  const Partition partition = fs_.inodes.partition();
  if (!is_local)
    return write_back.space.admit_dirty(partition, bytes, [&] { write_back.destager.wake(); });
  Result<WriteSpace::Grant> grant = write_back.space.admit_local(partition, bytes);
  if (!failed_with(grant, ENOSPC)) return grant;
  // Even if this finds none: the keeper may have freed it in the meantime.
  write_back.keeper.free_garbage();
  return write_back.space.admit_local(partition, bytes);
}

Home DirtyEditor::home_for(const Attributes& base) const {
  const Requester* const requester = Requester::current();
  Identity writer = requester != nullptr ? requester->identity() : Identity{base.user, base.group};
  return {.origin = fs_.write_back.origin,
          .named_at = wall_now(),
          .base = base,
          .user = writer.user,
          .group = writer.group,
          .other_groups = std::move(writer.other_groups)};
}

Result<DirtyRef> DirtyEditor::make_dirty(const InodeRef& inode) {
  fs_.versions.settle(*inode);
  Versions::prepare_to_make_dirty(*inode);
  const OperationLocks locks(fs_.names, {inode.get()});
  if (DirtyRef file = dirty_file_of(*inode)) return file;
  std::unique_lock lock(inode->mutex);
  if (inode->unsettled_writer) return fail(EAGAIN);
  const bool is_unsynced = inode->has_unsynced_writes;
  const bool is_unchecked = inode->record.checked_at() == kUnchecked;
  // One that has lost its name at the origin, or has yet to get one, is left to its descriptor
  // there.
  const bool is_lost = inode->fate == Fate::kVanished || inode->fate == Fate::kNeverLinked ||
                       (inode->record.links.empty() && inode->record.attributes.links > 0);
  lock.unlock();
  // The kernel reads the copy by itself, and would not see what is in a journal.
  const ContentRef content = fs_.versions.peek_content(*inode);
  if (is_lost || (content && fs_.data.is_in_kernel(content))) return nullptr;
  // A base that is only a guess would look like a conflict.
  if (is_unchecked && failed_with(fs_.view.open_at_origin(*inode, O_PATH), ESTALE)) return nullptr;
  if (is_unsynced) sync_base(fs_, *inode);

  Home home = home_for(attributes_of(*inode));
  home.paths = fs_.names.paths_of(*inode);
  lock.lock();
  const Version version = inode->shown_attributes().version;
  lock.unlock();
  return fs_.write_back.table.add(
      inode, NEARFS_TRY(Journal::create(fs_.write_back.folders, home,
                                        {version.size, version.modified, version.changed}, {})));
}

Result<> DirtyEditor::sync(Inode& inode) {
  const DirtyRef file = dirty_file_of(inode);
  if (!file) return {};
  const Result<> synced = file->journal->sync();
  fs_.write_back.table.note_change(*file);
  if (is_local(inode)) return synced ? synced : fail(EIO);
  if (synced) return fs_.write_back.destager.lasting_error(*file);
  journal_warning_.log("cannot sync dirty data, and destages it instead: " +
                       describe(synced.error()));
  return fs_.write_back.destager.drain(inode);
}

void DirtyEditor::drop_if_deleted(Inode& inode) {
  const auto deleted_file = [&inode]() -> DirtyRef {
    const std::scoped_lock lock(inode.mutex);
    const bool is_deleted = inode.dirty && inode.handles == 0 && inode.record.links.empty();
    return is_deleted ? inode.dirty->file : nullptr;
  };
  if (!deleted_file()) return;
  const std::scoped_lock operation(inode.operation);
  if (const DirtyRef file = deleted_file()) fs_.write_back.table.remove(file, std::nullopt);
}

}  // namespace nearfs::cache
