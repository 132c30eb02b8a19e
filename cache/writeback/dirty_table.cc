#include "cache/writeback/dirty_table.h"

#include <ranges>

#include "cache/base/text.h"

namespace nearfs::cache {

bool DestageSchedule::is_permanent(Error error) {
  return !is_outage(error) && error != Abort::kTooEarly &&
         !error.is_any_of({EINTR, EAGAIN, EMFILE, ENFILE, ENOMEM, EBUSY, ESTALE});
}

DirtyTable::~DirtyTable() {
  for (const DirtyRef& file : all()) {
    const MutexLock lock(file->header_mutex);
    file->anchor.reset();
    DirtyInodes::forget(*file->inode);
  }
}

DirtyRef DirtyTable::add(const InodeRef& inode, std::unique_ptr<Journal> journal) {
  DirtyRef file = std::make_shared<DirtyFile>(inode, std::move(journal));
  const PendingRef pending = inode->pending();
  file->schedule_.is_new = pending && pending->new_file;
  file->is_withheld =
      file->schedule_.is_new || (pending && pending->is_deleted() && !pending->at_origin.empty());
  file->stays_local = !file->schedule_.is_new && file->journal->header().is_local;
  file->schedule_.dirty_since = clock_.steady();
  if (const MutexLock lock(file->header_mutex); !file->schedule_.is_new)
    file->anchor.emplace(anchors_, inode);
  DirtyInodes::begin(*inode, {.file = file,
                              .size_and_times = file->journal->summary().shape,
                              .is_local = file->stays_local});
  reschedule(file, [](DestageSchedule&) {});
  note_change(*file);
  return file;
}

bool DirtyTable::remove(const DirtyRef& file, std::optional<Journal::Mark> unless_changed_since) {
  if (file->inode->dirty_file() != file) return true;
  if (!file->journal->close(unless_changed_since)) return false;
  // The next daemon would take a note without its journal for lost writes.
  if (const MutexLock lock(file->mutex); file->note) file->note = {};
  const bool is_deleted = !unless_changed_since;
  // A deferred deletion is only in the change log, and a crash must not undo it once the data is
  // gone. If that cannot be made sure of, the file comes back as damaged.
  if (is_deleted && file->inode->pending() && !file->journal->summary().is_small)
    std::ignore = log_.sync();
  if (!is_deleted) inodes_.write_out();
  // Before any other write can reach the origin, which the journal must never be laid over.
  if (const Result<> removed = file->journal->remove(is_deleted); !removed) {
    removal_warning_.log("cannot delete a journal that is done with: " +
                         cache::describe(removed.error()));
  }
  if (!file->journal->is_closed()) {
    note_change(*file);
    return false;
  }
  {
    const MutexLock lock(file->mutex);
    file->is_gone = true;
    recharge(*file, {}, 0);
    inodes_.end(*file->inode, file->journal->summary().shape, unless_changed_since.has_value());
  }
  MutexLock lock(file->header_mutex);
  file->anchor.reset();
  lock.unlock();
  reschedule(file, [](DestageSchedule& schedule) { schedule.is_over = true; });
  return true;
}

void DirtyTable::note_names(DirtyFile& file) {
  const std::vector<std::string> paths = paths_.all_of(*file.inode);
  std::ignore = edit_header(file, true, [&](JournalHeader& header) REQUIRES(file.header_mutex) {
    header.paths = paths;
    header.named_at = clock_.wall();
    header.move.reset();
    const Anchors::Hold meanwhile(anchors_, file.inode);
    if (file.anchor) file.anchor.emplace(anchors_, file.inode);
  });
}

bool DirtyTable::note_made(const DirtyRef& file) {
  if (const MutexLock lock(file->header_mutex); !file->journal->is_closed())
    file->anchor.emplace(anchors_, file->inode);
  bool is_claimed = false;
  reschedule(file, [&](DestageSchedule& schedule) {
    schedule.is_new = false;
    is_claimed = !std::exchange(schedule.is_busy, true);
  });
  file->is_withheld = file->inode->pending()->is_deleted() && !file->is_being_published;
  return is_claimed;
}

void DirtyTable::withhold(const DirtyRef& file, bool is_withheld) {
  if (is_withheld && file->is_being_published) return;
  file->is_withheld = is_withheld;
  reschedule(file, [](DestageSchedule& schedule) { schedule.error.reset(); });
}

void DirtyTable::note_new_ctime(Inode& inode) {
  const DirtyRef file = inode.dirty_file();
  if (!file) return;
  std::ignore = file->journal->reshape([](SizeAndTimes&) {});
  std::ignore = edit_header(
      *file, true, [&](JournalHeader& header) { copy_access(header.base, inode.attributes()); });
}

void DirtyTable::drop_if_deleted(Inode& inode) {
  if (!inode.is_dirty() || !inode.is_deleted()) return;
  const auto changing = inode.lock_for_change();
  if (const DirtyRef file = inode.dirty_file();
      file && inode.is_deleted() && !file->is_being_published)
    remove(file, std::nullopt);
}

void DirtyTable::note_change(DirtyFile& file) {
  // A file counts as this many extents, for its memory and for its part of the next mount's time.
  constexpr std::uint64_t kExtentsPerFile = 32;
  constexpr std::uint64_t kExtentsPerSmallFile = 4;
  using enum WriteSpace::Use;
  const PendingRef pending = file.is_withheld ? file.inode->pending() : nullptr;
  // Only closing a deleted file frees its room.
  const bool is_stuck = pending ? file.is_held_up || (pending->new_file && pending->is_deleted())
                                : schedule_of(file).is_stuck();
  const MutexLock lock(file.mutex);
  if (file.is_gone) return;
  const Journal::Summary summary = file.journal->summary();
  if (!file.journal->is_closed())
    notes_.put(file.note, JournalNote{file.journal->id(), file.inode->id, summary.shape.changed});
  WriteSpace::Charge charge{is_stuck ? kStuck : kDirty, summary.usage};
  charge.usage.extents += summary.is_small ? kExtentsPerSmallFile : kExtentsPerFile;
  if (!summary.is_small && !std::exchange(file.has_own_files, true)) {
    const DirtyRef grown = file.inode->dirty_file();
    const MutexLock listing(mutex_);
    with_own_files_.insert(grown);
  }
  if (DirtyInodes::update(*file.inode, summary.shape, summary.dirty_bytes)) charge.use = kLocal;
  recharge(file, charge, summary.dirty_bytes);
}

void DirtyTable::recharge(DirtyFile& file, WriteSpace::Charge charge, std::uint64_t dirty_bytes) {
  const std::uint64_t bound =
      charge.use == WriteSpace::Use::kLocal ? 0 : round_up(dirty_bytes, kDiskBlock);
  // A decrease wraps round, and so subtracts.
  bytes_bound_for_origin_ += bound - std::exchange(file.bytes_bound_for_origin, bound);
  space_.recharge(partition_, std::exchange(file.charge, charge), charge);
}

Result<> DirtyTable::edit_header(DirtyFile& file, bool forced,
                                 const std::function<void(JournalHeader&)>& edit) {
  MutexLock lock(file.header_mutex);
  JournalHeader header = file.journal->header();
  edit(header);
  NEARFS_TRY(file.journal->set_header(header, forced));
  lock.unlock();
  note_change(file);
  return {};
}

std::vector<DirtyRef> DirtyTable::all() {
  const MutexLock lock(mutex_);
  std::vector<DirtyRef> all(new_files_.begin(), new_files_.end());
  std::ranges::copy(std::views::values(files_), std::back_inserter(all));
  return all;
}

std::vector<DirtyRef> DirtyTable::with_own_files() {
  const MutexLock lock(mutex_);
  return {with_own_files_.begin(), with_own_files_.end()};
}

std::vector<DirtyRef> DirtyTable::all_but_new() {
  const MutexLock lock(mutex_);
  const auto files = std::views::values(files_);
  return {files.begin(), files.end()};
}

void DirtyTable::describe(WriteBackStatus& status) {
  for (const DirtyRef& file : all()) {
    const std::optional<DirtyOverlay> overlay = file->inode->dirty_overlay();
    if (!overlay) continue;
    (overlay->is_local ? status.local_bytes : status.dirty_bytes) += overlay->dirty_bytes;
    ++(overlay->is_local ? status.local_files : status.dirty_files);
  }
}

void DirtyTable::sync_all() {
  for (const DirtyRef& file : with_own_files()) {
    const Result<> synced = file->journal->sync();
    if (synced || file->inode->is_deleted()) continue;
    log_error("the dirty data of " + paths_.printable_of(*file->inode) +
              " may not be on the cache disk: " + cache::describe(synced.error()));
  }
  if (const Result<> synced = log_.sync(); !synced && !log_.empty()) {
    log_error("the latest changes to " + printable(log_.origin()) +
              " may not be on the cache disk: " + cache::describe(synced.error()));
  }
}

DirtyTable::Rank DirtyTable::rank_of(const DirtyRef& file) const {
  return {file->schedule_.waiters > 0 ? SteadyTime() : file->schedule_.dirty_since, file};
}

DestageSchedule DirtyTable::schedule_of(const DirtyFile& file) {
  const MutexLock lock(mutex_);
  return file.schedule_;
}

void DirtyTable::reschedule(const DirtyRef& file,
                            const std::function<void(DestageSchedule&)>& edit) {
  const MutexLock lock(mutex_);
  DestageSchedule& schedule = file->schedule_;
  schedule.is_new ? new_files_.erase(file) : files_.erase(rank_of(file));
  edit(schedule);
  if (schedule.is_over) {
    with_own_files_.erase(file);
  } else if (schedule.is_new) {
    new_files_.insert(file);
  } else {
    files_.insert(rank_of(file));
  }
  ++reschedulings_;
  rescheduled_.notify_all();
}

void DirtyTable::for_each_in_order(
    const std::function<bool(const DirtyRef&, DestageSchedule&)>& visit) {
  const MutexLock lock(mutex_);
  for (const auto& [rank, file] : files_) {
    if (!visit(file, file->schedule_)) return;
  }
}

std::uint64_t DirtyTable::await_rescheduling(std::uint64_t seen, Duration timeout) {
  MutexLock lock(mutex_);
  rescheduled_.wait_for(lock, timeout, [&]() REQUIRES(mutex_) { return reschedulings_ > seen; });
  return reschedulings_;
}

}  // namespace nearfs::cache
