#include "cache/ops/dirty_editor.h"

namespace nearfs::cache {

using config::WriteMode;

Result<Destination> DirtyEditor::write(const InodeRef& inode, const WriteOptions& options,
                                       std::span<const char> bytes,
                                       std::optional<std::uint64_t> offset) {
  const std::uint64_t end = (offset ? *offset : inode->size()) + bytes.size();
  return apply(
      inode, {.mode = options.mode, .bytes = bytes.size(), .end = end, .options = &options},
      [&](Journal& journal) { return journal.write(bytes, offset, space_.segment_bytes()); });
}

Result<Destination> DirtyEditor::allocate(const InodeRef& inode, WriteMode mode, int how,
                                          ByteRange range) {
  const bool keeps_size = (how & FALLOC_FL_KEEP_SIZE) != 0;
  const Request request{.mode = mode,
                        .end = keeps_size ? 0 : range.end,
                        .needs_dirty_file = mode != WriteMode::kDeferred};
  return apply(inode, request, [&](Journal& journal) -> Result<> {
    if ((how & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE)) != 0) NEARFS_TRY(journal.zero(range));
    if (keeps_size) return {};
    return journal.reshape([&](SizeAndTimes& file) {
      if (range.end > file.size) file = {range.end, file.changed, file.changed, file.accessed};
    });
  });
}

Result<> DirtyEditor::change(const InodeRef& inode, AttributeChange& change) {
  if (!inode->is_regular()) return {};
  if (const DirtyRef file = inode->dirty_file(); file && inode->is_local())
    NEARFS_TRY(change_local(*file, change));
  // A later destage would clear the bits, as any write does.
  if (change.mode && (*change.mode & (S_ISUID | S_ISGID) & ~inode->attributes().mode) != 0)
    NEARFS_TRY(replayer_.drain(inode));
  if (!change.size && !((change.accessed || change.modified) && inode->is_dirty())) return {};

  const OpenCounts opens = inode->opens();
  Request request{.mode = WriteMode::kBack,
                  .end = change.size.value_or(0),
                  .keeps = change.size.value_or(UINT64_MAX),
                  .needs_dirty_file = !change.size};
  if (change.size)
    request.mode =
        opens.writers > 0 ? opens.write_mode : rules_.decide(*inode, nullptr).write_mode();
  // The origin's largest size is found out at an open for writing, and a truncate by path has none.
  // If this fails, the size is taken on trust, as it is while the origin is away.
  if (config::writes_back(request.mode) && request.end > SizeLimit::kSmallest &&
      opens.writers == 0 && !inode->is_local() && !inode->is_new()) {
    const auto locks = paths_.lock_for_change({inode.get()});
    std::ignore = resolver_.open_at_origin(*inode, O_WRONLY);
  }

  const auto time_asked_for = [this](timespec time) {
    return time.tv_nsec == UTIME_NOW ? to_file_time(clock_.wall()) : to_file_time(time);
  };
  const Destination went = NEARFS_TRY(apply(inode, request, [&](Journal& journal) {
    return journal.reshape([&](SizeAndTimes& file) {
      if (change.size) file = {*change.size, file.changed, file.changed, file.accessed};
      if (change.modified) file.modified = time_asked_for(*change.modified);
      if (change.accessed) file.accessed = time_asked_for(*change.accessed);
    });
  }));
  if (went == Destination::kJournal)
    change = {.mode = change.mode, .user = change.user, .group = change.group};
  return {};
}

// A local file's mode and owner are in its journal alone.
Result<> DirtyEditor::change_local(DirtyFile& file, AttributeChange& change) {
  if (!change.mode && !change.user && !change.group) return {};
  const auto edit = [&change](Attributes& attributes) {
    attributes.mode = S_IFREG | (change.mode.value_or(attributes.mode) & ALLPERMS);
    attributes.user = change.user.value_or(attributes.user);
    attributes.group = change.group.value_or(attributes.group);
  };
  auto changing = file.inode->lock_for_change();
  if (!file.inode->is_local()) return {};
  NEARFS_TRY(table_.edit_header(file, false, [&](JournalHeader& header) { edit(header.base); }));
  inodes_.edit_local_attributes(*file.inode, edit);
  changing.unlock();
  table_.note_new_ctime(*file.inode);
  change = {.size = change.size, .accessed = change.accessed, .modified = change.modified};
  return {};
}

Result<Destination> DirtyEditor::apply(const InodeRef& inode, Request request, const Edit& edit) {
  // A deferred delete removes only the version that it saw, so the origin's file must stay as it
  // is.
  if (const PendingRef record = inode->pending();
      record && record->is_deleted() && !record->at_origin.empty())
    request.mode = WriteMode::kDeferred;
  const Destination went = NEARFS_TRY(route(inode, request, edit));
  if (went == Destination::kOrigin) pending_.sync_outcomes();
  return went;
}

Result<Destination> DirtyEditor::route(const InodeRef& inode, const Request& request,
                                       const Edit& edit) {
  const auto is_for_local_file = [&] {
    return inode->is_local() || (request.mode == WriteMode::kLocal && !inode->is_dirty());
  };
  // It could never be destaged, so the program had better hear the origin's answer now.
  if (paths_.is_too_large(*inode, request.end) && !is_for_local_file()) {
    NEARFS_TRY(replayer_.drain(inode));
    return inode->is_dirty() ? fail(EFBIG) : Result<Destination>(Destination::kOrigin);
  }

  Result<std::optional<Destination>> went = try_to_apply(inode, request, edit);
  while (went && !*went) went = try_to_apply(inode, request, edit);
  // Times that are sent later would undo those that the change sets.
  const PendingRef pending = went == Destination::kOrigin ? inode->pending() : nullptr;
  if (pending && pending->edits.modified) NEARFS_TRY(replayer_.drain(inode));
  if (failed_with(went, EINTR) || is_for_local_file() ||
      (went && (**went == Destination::kOrigin || stays_in_cache(request.mode)))) {
    return *NEARFS_TRY(went);
  }
  // The journal has failed, or this writer wants its change at the origin before it returns.
  if (!went && !failed_with(went, ENOSPC))
    journal_warning_.log("cannot keep dirty data, and writes through: " + describe(went.error()));
  NEARFS_TRY(replayer_.drain(inode));
  return went ? Destination::kJournal : Destination::kOrigin;
}

Result<std::optional<Destination>> DirtyEditor::try_to_apply(const InodeRef& inode,
                                                             const Request& request,
                                                             const Edit& edit) {
  JournalMaker::Made made = inode->dirty_file();
  const auto is_clean = [&made] { return made.index() == 0 && !std::get<DirtyRef>(made); };
  if (is_clean() && request.mode == WriteMode::kLocal)
    made = NEARFS_TRY(maker_.make_local(inode, request.keeps));
  if (is_clean() && (!config::writes_back(request.mode) || request.needs_dirty_file))
    return Destination::kOrigin;
  if (std::holds_alternative<JournalMaker::Overtaken>(made)) return std::nullopt;

  // A change without data needs next to no room, and may be what frees some.
  std::optional<WriteSpace::Grant> grant;
  if (request.mode == WriteMode::kDeferred) space_.wait_until_open();  // the origin may be away
  if (request.bytes > 0 || is_clean()) {
    grant.emplace(NEARFS_TRY(maker_.admit(inode->is_local(), request.bytes)));
  } else {
    maker_.admit_replacement();
  }
  if (is_clean()) {
    made = NEARFS_TRY(maker_.make_dirty(inode));
    if (inode->is_dirty()) pending_.forget_times(inode);
  }
  if (is_clean()) return Destination::kOrigin;
  if (std::holds_alternative<JournalMaker::Overtaken>(made)) return std::nullopt;

  DirtyFile& file = *std::get<DirtyRef>(made);
  if (request.options != nullptr) {
    const MutexLock lock(file.mutex);
    file.admission = request.options->admission;
    file.tenant = request.options->tenant;
  }
  const Result<> edited = edit(*file.journal);
  table_.note_change(file);
  if (failed_with(edited, Abort::kJournalClosed)) {
    inode->lock_against_change().unlock();  // waits until the destage has made it clean
    return std::nullopt;
  }
  NEARFS_TRY(edited);
  return Destination::kJournal;
}

Result<> DirtyEditor::sync(const InodeRef& inode) {
  const DirtyRef file = inode->dirty_file();
  Result<> synced = file ? file->journal->sync() : Result<>();
  if (file) table_.note_change(*file);
  // The folders above it may have been renamed.
  if (synced && !pending_.empty()) synced = pending_.sync();
  if (inode->is_local()) return synced ? synced : fail(EIO);
  if (synced) {
    NEARFS_TRY(replayer_.lasting_error(*inode));
    return file ? destager_.lasting_error(*file) : Result<>();
  }
  journal_warning_.log("cannot sync dirty data, and destages it instead: " +
                       describe(synced.error()));
  NEARFS_TRY(replayer_.send({.files = {inode.get()}}));
  return replayer_.drain(inode);
}

}  // namespace nearfs::cache
