#include "cache/namespace/origin_handle.h"

#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {
namespace {

// After this many, a file that is replaced again and again is used as it is.
constexpr int kOpenAttempts = 3;

}  // namespace

OriginHandle::OriginHandle(Resolver& resolver, Paths& paths, Versions& versions,
                           DeferredStat& deferred_stat, InodeRef inode, int flags)
    : resolver_(resolver),
      paths_(paths),
      versions_(versions),
      deferred_stat_(deferred_stat),
      inode_(std::move(inode)),
      flags_(flags) {
  // Waits for an unlink that has already counted the handles.
  const auto unchanging = inode_->lock_against_change();
  const LockedInode file(*inode_);
  ++file->open.counts.handles;
  if (is_readable()) ++file->open.counts.readers;
  if (is_writable()) ++file->open.counts.writers;
  if (file->open.counts.handles == 1) versions_.note_opens(file);
}

void OriginHandle::release() {
  if (writer_) hand_over_descriptor();
  const LockedInode file(*inode_);
  if (is_readable()) --file->open.counts.readers;
  if (is_writable()) --file->open.counts.writers;
  if (--file->open.counts.handles == 0) released_ = versions_.hold(file, {});
  versions_.release_if_idle(file);
}

// The other handles must not go on sharing a descriptor that can write: it would keep the origin's
// file busy.
void OriginHandle::hand_over_descriptor() {
  if (inode_->held_file() != writer_ || inode_->opens().handles == 1) return;
  const Result<OriginFileRef> reopened = writer_->reopen(O_RDONLY);
  if (!reopened) return;
  const OriginFileRef read_only = inode_->count_as_open(*reopened);
  const LockedInode file(*inode_);
  if (file->open.held.file == writer_) file->open.held.file = read_only;
  versions_.note_opens(file);
}

void OriginHandle::note_write_mode(config::WriteMode mode) {
  if (is_writable()) LockedInode(*inode_)->open.counts.write_mode = mode;
}

void OriginHandle::adopt(OriginFileRef created) {
  const LockedInode file(*inode_);
  const std::uint32_t foreign_changes = file->version.foreign_changes;
  // A descriptor is the only way to a file that has no name.
  if (is_readable() || file->link_state == LinkState::kNeverLinked)
    std::ignore = versions_.hold(file, {created, is_readable(), foreign_changes});
  if (is_writable()) set_writer(file, std::move(created), foreign_changes);
}

OriginFileRef OriginHandle::set_writer(const LockedInode& file, OriginFileRef writer,
                                       std::uint32_t foreign_changes) {
  writer_.swap(writer);
  file->open.latest_writer = writer_;
  state_.foreign_changes = foreign_changes;
  state_.relocations = file->version.relocations;
  update_note(file);
  return writer;
}

void OriginHandle::update_note(const LockedInode& /*file*/) {
  if (state_.handle == HandleId() || (!writer_ && !state_.has_lost_writes && !note_)) return;
  state_.descriptor = writer_ ? writer_->keep(versions_.notes()) : -1;
  versions_.notes().put(note_, state_);
}

void OriginHandle::keep(HandleId id) {
  if (!is_writable()) return;
  const LockedInode file(*inode_);
  state_.handle = id;
  update_note(file);
}

void OriginHandle::inherit(Inherited<WriterNote> noted, OriginFileRef writer) {
  if (writer) writer = inode_->count_as_open(std::move(writer));
  const LockedInode file(*inode_);
  file->open.latest_writer = writer_ = std::move(writer);
  state_ = noted.value;
  note_ = std::move(noted.note);
  has_lost_writes_ = state_.has_lost_writes;
  needs_flush_ = state_.has_written;
  has_unsynced_writes_ = state_.has_unsynced_writes;
  if (state_.has_unsynced_writes) file->version.has_unsynced_writes = true;
}

void OriginHandle::note_lost_writes() {
  if (!is_writable()) return;
  has_lost_writes_ = true;
  const LockedInode file(*inode_);
  state_.has_lost_writes = true;
  update_note(file);
}

void OriginHandle::flush_for_handover() {
  if (!flush() && has_unsynced_writes_) note_lost_writes();
}

OriginFileRef OriginHandle::held_reader() const {
  const LockedInode file(*inode_);
  const HeldFile& held = file->open.held;
  if (!held.is_readable) return nullptr;
  const bool is_good =
      !held.file->is_stale() && (held.foreign_changes == file->version.foreign_changes ||
                                 held.file->traits().has_real_inodes);
  return is_good || file->record.links.empty() ? held.file : nullptr;
}

bool OriginHandle::has_stale_reader() const {
  const LockedInode file(*inode_);
  return file->open.held.is_readable && file->open.held.file->is_stale();
}

Result<OriginFileRef> OriginHandle::reader(const Resolver::OnOpened& on_opened) {
  std::vector<HeldFile> outdated;  // closed after the locks are released
  for (int attempt = 1;; ++attempt) {
    if (OriginFileRef held = held_reader()) return held;
    const std::uint32_t foreign_changes = LockedInode(*inode_)->version.foreign_changes;
    const HeldFile before = outdated.emplace_back(LockedInode(*inode_)->open.held);

    const auto using_path = paths_.lock_for_use(*inode_);
    Result<OriginFileRef> opened = resolver_.open_at_origin(*inode_, O_RDONLY, on_opened);
    // One error need not be the end of the only way to a file that has lost its name.
    if (failed_with(opened, ESTALE) && before.is_readable && before.file->is_stale() &&
        before.foreign_changes == foreign_changes) {
      return before.file;
    }
    if (!opened) return opened;
    outdated.push_back(versions_.hold(LockedInode(*inode_), {*opened, true, foreign_changes}));
    if (attempt == kOpenAttempts) return opened;
  }
}

Result<> OriginHandle::open_writer() {
  std::vector<OriginFileRef> outdated;  // closed after the locks are released
  const auto using_path = paths_.lock_for_use(*inode_);
  for (int attempt = 1;; ++attempt) {
    const std::uint32_t foreign_changes = LockedInode(*inode_)->version.foreign_changes;
    const OriginFileRef opened =
        outdated.emplace_back(NEARFS_TRY(resolver_.open_at_origin(*inode_, origin_flags(flags_))));
    const LockedInode file(*inode_);
    // That found a change, which may have been a replacement between the open and its stat.
    if (attempt < kOpenAttempts && foreign_changes != file->version.foreign_changes &&
        !opened->traits().has_real_inodes) {
      continue;
    }
    outdated.push_back(set_writer(file, opened, foreign_changes));
    if ((flags_ & O_ACCMODE) == O_RDWR && !file->open.held.is_readable)
      outdated.push_back(versions_.hold(file, {writer_, true, foreign_changes}).file);
    return {};
  }
}

OriginFileRef OriginHandle::present_writer() const {
  const LockedInode file(*inode_);
  return state_.relocations == file->version.relocations ? writer_ : nullptr;
}

Result<> OriginHandle::check_version() {
  if (const OriginFileRef file = present_writer()) {
    NEARFS_TRY(versions_.check(*inode_, *file));
  } else {
    NEARFS_TRY(resolver_.attributes(inode_, {}));
  }
  return {};
}

Result<OriginFileRef> OriginHandle::writer() {
  if (!is_writable()) return fail(EBADF);
  if (OriginFileRef file = present_writer(); file && !file->is_stale()) return file;
  const MutexLock alone(reopening_);
  OriginFileRef old = present_writer();
  if (old && !old->is_stale()) return old;

  versions_.settle(*inode_);
  if (old && has_unsynced_writes_) {
    const Result<> synced = old->sync(true);
    if (failed_with(synced, EINTR)) return fail(EINTR);
    has_unsynced_writes_ = false;
    if (!synced) {
      note_lost_writes();
      discard_cached_data();
    }
  }
  const Result<> opened = open_writer();
  if (old && failed_with(opened, ESTALE)) return old;
  NEARFS_TRY(opened);
  return present_writer();
}

Result<std::optional<std::size_t>> OriginHandle::modify(const Edit& edit) {
  for (bool is_retry = false;; is_retry = true) {
    const OriginFileRef file = NEARFS_TRY(writer());
    bool has_begun = false;
    const auto done = modify_through(file, edit, has_begun);
    // Any other error may have changed the file, or may be that of an earlier write.
    const bool did_nothing = !has_begun || failed_with(done, ENOTCONN, ESTALE);
    if (done || is_retry || !did_nothing || !file->is_stale()) return done;
  }
}

Result<std::optional<std::size_t>> OriginHandle::modify_through(const OriginFileRef& file,
                                                                const Edit& edit, bool& has_begun) {
  auto changing = inode_->lock_for_change();
  if (inode_->is_dirty()) return std::nullopt;
  // Compares versions first, or an earlier change by someone else would pass for ours.
  if (inode_->attributes().version.size > 0 || (flags_ & O_APPEND) != 0)
    NEARFS_TRY(versions_.check(*inode_, *file));

  if (const LockedInode known(*inode_); !state_.has_unsynced_writes) {
    state_.has_written = state_.has_unsynced_writes = true;
    update_note(known);
  }
  std::optional<Versions::Change> change(std::in_place, versions_, *inode_);
  needs_flush_ = has_begun = true;
  const Result<std::size_t> done = edit(*file, *change, inode_->attributes().version.size);
  ++edits_ended_;
  if (done) has_unsynced_writes_ = true;
  if (may_write_elsewhere(*file)) change->discard_cached_data();
  change->defer(file);
  if (done) inode_->set_unsynced_writes(true);
  change.reset();
  changing.unlock();
  deferred_stat_.watch(inode_);
  return NEARFS_TRY(done);
}

// Whether the descriptor may be of a file that has been replaced under the same name. The write
// goes there all the same, as it would without us, but says nothing about the file that has the
// name.
bool OriginHandle::may_write_elsewhere(const OriginFile& file) const {
  const LockedInode known(*inode_);
  return !file.traits().has_real_inodes && state_.foreign_changes != known->version.foreign_changes;
}

Result<> OriginHandle::flush() {
  if (!needs_flush_.exchange(false) && !has_lost_writes_) return {};
  // Any close of a duplicate flushes, as at an exec, so only a sync counts as having told of a
  // loss.
  const bool had_lost_writes = has_lost_writes_;
  const Result<> flushed = confirm([](OriginFile& file) { return file.flush(); });
  if (had_lost_writes) note_lost_writes();
  return flushed;
}

Result<> OriginHandle::sync(bool data_only) {
  const std::uint64_t edits_before = edits_ended_;
  NEARFS_TRY(confirm([this, data_only](OriginFile& file) {
    const bool had_unsynced_writes = has_unsynced_writes_.exchange(false);
    const Result<> synced = file.sync(data_only);
    if (!synced && !failed_with(synced, EIO) && had_unsynced_writes) has_unsynced_writes_ = true;
    return synced;
  }));
  note_sync(edits_before);
  return {};
}

void OriginHandle::note_sync(std::uint64_t edits_before) {
  if (const LockedInode file(*inode_); !state_.has_unsynced_writes) return;
  const auto changing = inode_->lock_for_change();
  const LockedInode file(*inode_);
  if (edits_ended_ == edits_before && std::exchange(state_.has_unsynced_writes, false))
    update_note(file);
}

Result<> OriginHandle::confirm(const std::function<Result<>(OriginFile&)>& push) {
  // The program has had the answer to its last call, and so has heard of any loss by now.
  if (const LockedInode file(*inode_);
      !has_lost_writes_ && std::exchange(state_.has_lost_writes, false))
    update_note(file);
  Result<> pushed;
  for (bool is_retry = false;; is_retry = true) {
    const Result<OriginFileRef> file = is_writable() ? writer() : reader();
    pushed = file ? push(**file) : fail(file.error());
    // EIO may be the one report of a lost write.
    if (pushed || is_retry || !file || !(*file)->is_stale() || failed_with(pushed, EIO)) break;
  }
  if (has_lost_writes_.exchange(false)) pushed = fail(EIO);
  if (!pushed && !failed_with(pushed, EINTR) &&
      (inode_->has_unsettled_writes() || inode_->has_own_version() || !met_outage(pushed))) {
    discard_cached_data();
  }
  versions_.settle(*inode_);
  return pushed;
}

// The cache may hold bytes that the origin never took.
void OriginHandle::discard_cached_data() {
  const auto changing = inode_->lock_for_change();
  Versions::Change(versions_, *inode_).discard_cached_data();
}

}  // namespace nearfs::cache
