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
  file->stays_local = file->journal->header().is_local;
  file->schedule_.dirty_since = clock_.steady();
  MutexLock lock(file->header_mutex);
  file->anchor.emplace(anchors_, inode);
  lock.unlock();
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
  // Before any other write can reach the origin, which the journal must never be laid over.
  if (const Result<> removed = file->journal->remove(); !removed) {
    removal_warning_.log("cannot delete a journal that is done with: " +
                         cache::describe(removed.error()));
  }
  if (!file->journal->is_closed()) return false;
  {
    const MutexLock lock(file->mutex);
    file->is_gone = true;
    space_.recharge(partition_, std::exchange(file->charge, {}), {});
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
  if (const DirtyRef file = inode.dirty_file(); file && inode.is_deleted())
    remove(file, std::nullopt);
}

void DirtyTable::note_change(DirtyFile& file) {
  // A file takes about as much memory as this many extents, and as much of the next mount's time.
  constexpr std::uint64_t kExtentsPerFile = 32;
  using enum WriteSpace::Use;
  const bool is_stuck = schedule_of(file).is_stuck();
  const MutexLock lock(file.mutex);
  if (file.is_gone) return;
  const Journal::Summary summary = file.journal->summary();
  WriteSpace::Charge charge{is_stuck ? kStuck : kDirty, summary.usage};
  charge.usage.extents += kExtentsPerFile;
  if (DirtyInodes::update(*file.inode, summary.shape, summary.dirty_bytes)) charge.use = kLocal;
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
  for (const DirtyRef& file : all()) {
    const Result<> synced = file->journal->sync();
    if (synced || file->journal->header().paths.empty()) continue;
    log_error("the dirty data of " + printable(file->journal->header().paths.front()) +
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
  files_.erase(rank_of(file));
  edit(file->schedule_);
  if (!file->schedule_.is_over) files_.insert(rank_of(file));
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
