#include "cache/write_back/dirty_file.h"

namespace nearfs::cache {
namespace {

// A file takes about as much memory as this many extents, and as much of the next mount's time.
constexpr std::uint64_t kExtentsPerFile = 32;

}  // namespace

bool is_permanent(Errno error) {
  static constexpr std::array kPassing = {EINTR, EAGAIN, EMFILE, ENFILE, ENOMEM, EBUSY, ESTALE};
  return !is_outage(error) &&
         std::ranges::find(kPassing, std::to_underlying(error)) == kPassing.end();
}

DirtyTable::~DirtyTable() {
  for (const DirtyRef& file : all()) {
    file->anchor.reset();
    const std::scoped_lock lock(file->inode->mutex);
    file->inode->dirty.reset();
    file->inode->content.reset();
  }
}

DirtyTable::Rank DirtyTable::rank_of(const DirtyRef& file) {
  return {file->schedule.awaited > 0 ? SteadyTime() : file->schedule.dirty_since, file};
}

void DirtyTable::reschedule(const DirtyRef& file,
                            const std::function<void(DirtyFile::Schedule&)>& edit) {
  files_.erase(rank_of(file));
  edit(file->schedule);
  if (!file->schedule.is_over) files_.insert(rank_of(file));
  changed_.notify_all();
}

DirtyRef DirtyTable::add(const InodeRef& inode, std::unique_ptr<Journal> journal) {
  Overlay overlay{.shape = journal->summary().shape, .is_local = journal->home().is_local};
  DirtyRef file = std::make_shared<DirtyFile>(inode, std::move(journal));
  file->stays_local = overlay.is_local;
  file->anchor.emplace(names_, inode);
  {
    const std::scoped_lock lock(inode->mutex);
    overlay.blocks = inode->shown_attributes().blocks;
    inode->dirty.emplace(std::move(overlay)).file = file;
  }
  note_change(*file);
  const std::scoped_lock lock(mutex_);
  files_.insert(rank_of(file));
  return file;
}

bool DirtyTable::remove(const DirtyRef& file, std::optional<Journal::Mark> unless_changed_since) {
  Inode& inode = *file->inode;
  if (dirty_file_of(inode) != file) return true;
  if (!file->journal->close(unless_changed_since)) return false;
  // Before any other write can reach the origin, which the journal must never be laid over.
  if (const Result<> removed = file->journal->remove(); !removed)
    removal_warning_.log("cannot delete a journal that is done with: " + describe(removed.error()));
  if (!file->journal->is_closed()) return false;
  {
    const std::scoped_lock lock(file->mutex);
    file->is_gone = true;
    space_.recharge(partition_, std::exchange(file->charge, {}), {});
    const Shape shape = file->journal->summary().shape;
    const std::scoped_lock inode_lock(inode.mutex);
    const Version shown{shape.size, shape.modified, shape.changed};
    const std::uint64_t blocks = std::exchange(inode.dirty, std::nullopt)->blocks;
    if (inode.is_destaging) {
      versions_.rebase(inode, inode.record.attributes);
    } else if (unless_changed_since) {
      versions_.keep_showing(inode, shown, blocks);
    }
    versions_.release_if_idle(inode);
  }
  {
    const std::scoped_lock lock(file->home_mutex);
    file->anchor.reset();
  }
  const std::scoped_lock lock(mutex_);
  reschedule(file, [](DirtyFile::Schedule& schedule) { schedule.is_over = true; });
  return true;
}

void DirtyTable::note_names(DirtyFile& file) {
  const std::vector<std::string> paths = names_.paths_of(*file.inode);
  std::ignore = edit_home(file, true, [&](Home& home) {
    home.paths = paths;
    home.named_at = wall_now();
    home.move.reset();
    const Names::Anchor meanwhile(names_, file.inode);
    if (file.anchor) file.anchor.emplace(names_, file.inode);
  });
}

void DirtyTable::note_change(DirtyFile& file) {
  std::unique_lock table(mutex_);
  const bool is_stuck = file.schedule.error && is_permanent(*file.schedule.error);
  table.unlock();
  const std::scoped_lock lock(file.mutex);
  if (file.is_gone) return;
  const Journal::Summary summary = file.journal->summary();
  WriteSpace::Charge charge{is_stuck ? WriteSpace::Use::kStuck : WriteSpace::Use::kDirty,
                            summary.usage};
  charge.usage.extents += kExtentsPerFile;
  {
    const std::scoped_lock inode_lock(file.inode->mutex);
    Overlay& overlay = file.inode->dirty.value();
    overlay.take(summary.shape, summary.dirty_bytes);
    if (overlay.is_local) charge.use = WriteSpace::Use::kLocal;
  }
  space_.recharge(partition_, std::exchange(file.charge, charge), charge);
}

Result<> DirtyTable::edit_home(DirtyFile& file, bool forced,
                               const std::function<void(Home&)>& edit) {
  std::unique_lock lock(file.home_mutex);
  Home home = file.journal->home();
  edit(home);
  NEARFS_TRY(file.journal->set_home(home, forced));
  lock.unlock();
  note_change(file);
  return {};
}

std::vector<DirtyRef> DirtyTable::all() {
  std::vector<DirtyRef> files;
  const std::scoped_lock lock(mutex_);
  files.reserve(files_.size());
  for (const auto& [since, file] : files_) files.push_back(file);
  return files;
}

}  // namespace nearfs::cache
