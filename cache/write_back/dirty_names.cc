// Journals' names through the changes that programs make.
#include "cache/write_back/dirty_names.h"

#include <fcntl.h>

#include "cache/file_system.h"

namespace nearfs::cache {
namespace {

// Only a program's fsync promises anything after a loss of power.
Result<> sync_names(const DirtyNames::Affected& files) {
  constexpr std::size_t kAtOnce = 8;
  std::atomic<bool> has_failed = false;
  WorkerPool(kAtOnce).for_each(files.size(), kAtOnce, [&](std::size_t index) {
    Journal& journal = *files[index]->journal;
    if (journal.was_synced() && !journal.sync_log()) has_failed = true;
  });
  return has_failed ? fail(EIO) : Result<>();
}

std::vector<std::string> paths_after(const DirtyNames::Renaming& renaming,
                                     const std::vector<std::string>& before) {
  std::vector<std::string> after;
  for (const std::string& path : before) {
    if (!is_at_or_below(path, renaming.from)) {
      if (path != renaming.to) after.push_back(path);
    } else if (!renaming.to.empty()) {
      after.push_back(renaming.to + path.substr(renaming.from.size()));
    }
  }
  return after;
}

}  // namespace

Result<DirtyNames::Affected> DirtyNames::announce(const Renaming& renaming) {
  DirtyTable& table = fs_.write_back.table;
  Affected files;
  std::string witness = renaming.from;
  if (const DirtyRef file = dirty_file_of(renaming.moved)) {
    files.push_back(file);
    if (!file->journal->home().is_at_origin) witness.clear();
  } else if (fs_.names.is_anchored(renaming.moved)) {
    files = table.all();
    std::erase_if(files, [&](const DirtyRef& below) {
      const std::vector<std::string> paths = fs_.names.paths_of(*below->inode);
      return paths == paths_after(renaming, paths);
    });
  }
  if (const DirtyRef file =
          renaming.replaced != nullptr ? dirty_file_of(*renaming.replaced) : nullptr)
    files.push_back(file);

  const auto tell = [&]() -> Result<> {
    for (const DirtyRef& file : files) {
      const Result<> told = table.edit_home(*file, false, [&](Home& home) {
        home.paths = fs_.names.paths_of(*file->inode);
        home.move = {witness, paths_after(renaming, home.paths)};
        if (file->inode.get() != renaming.replaced) home.named_at = wall_now();
      });
      if (!failed_with(told, ECANCELED)) NEARFS_TRY(told);
    }
    return sync_names(files);
  };
  const Result<> announced = tell();
  // Deleting a file is how room is made, and at worst a crash brings it back.
  if (announced || renaming.to.empty()) return files;
  conclude(files, {});
  return std::unexpected(announced.error());
}

void DirtyNames::conclude(const Affected& files, const Result<>& outcome) {
  if (met_outage(outcome) || failed_with(outcome, EINTR)) {
    const std::scoped_lock lock(mutex_);
    unresolved_.insert(unresolved_.end(), files.begin(), files.end());
    return;
  }
  for (const DirtyRef& file : files) fs_.write_back.table.note_names(*file);
  // A journal that cannot be synced takes no more writes, and is destaged.
  std::ignore = sync_names(files);
}

Result<> DirtyNames::resolve() {
  if (const std::scoped_lock lock(mutex_); unresolved_.empty()) return {};
  const std::scoped_lock alone(resolving_);
  std::unique_lock lock(mutex_);
  while (!unresolved_.empty()) {
    const DirtyRef file = unresolved_.front();
    lock.unlock();
    if (const std::optional<Move> move = file->journal->home().move)
      NEARFS_TRY(resolve_one(file, *move));
    lock.lock();
    std::erase(unresolved_, file);
  }
  return {};
}

Result<> DirtyNames::resolve_one(const DirtyRef& file, const Move& move) {
  bool has_happened = move.witness.empty();
  if (!has_happened) {
    if (fs_.origin.guard().health().has_stuck_change()) return fail(ETIMEDOUT);
    const Requester::Scope for_the_cache(nullptr);
    const ForOwner rights = for_owner_of(*file->inode);
    const Result<Attributes> witness = doubting_absence(fs_.origin, fs_.origin.stat(move.witness));
    if (met_outage(witness)) return std::unexpected(witness.error());
    has_happened = failed_with(witness, ENOENT) || failed_with(witness, ENOTDIR);
  }
  NEARFS_TRY(rename_in_cache(file, has_happened ? move.paths : file->journal->home().paths, [] {}));
  fs_.write_back.editor.drop_if_deleted(*file->inode);
  return {};
}

bool DirtyNames::leaves_local_rule(Inode& inode, const std::string& from, const std::string& to) {
  const auto is_for_local = [&](const std::string& path) {
    return fs_.rules.decide({.path = path, .size = size_of(inode)}).write_mode() ==
           config::WriteMode::kLocal;
  };
  return is_local(inode) && is_for_local(from) && !is_for_local(to);
}

Result<> DirtyNames::publish(DirtyFile& file) {
  Inode& inode = *file.inode;
  const std::vector<std::string> paths = fs_.names.paths_of(inode);
  const Home before = file.journal->home();
  if (paths.empty()) return {};
  Attributes base = before.base;
  if (!before.is_at_origin) {
    const Creator creator{base.user, base.group};
    Result<OriginFileRef> made =
        fs_.origin.create(paths.front(), O_WRONLY, base.mode & ACCESSPERMS, creator);
    // An empty one is what a crash leaves just here.
    if (failed_with(made, EEXIST)) made = fs_.origin.open(paths.front(), O_PATH);
    const OriginFileRef created = NEARFS_TRY(made);
    for (const std::string& path : std::span(paths).subspan(1)) {
      NEARFS_TRY(fs_.origin.link(paths.front(), path));
    }
    base = NEARFS_TRY(created->stat());
    if (base.version.size > 0 || !S_ISREG(base.mode)) return fail(EEXIST);
  }
  NEARFS_TRY(fs_.write_back.table.edit_home(file, false, [&](Home& home) {
    home.base = base;
    home.is_local = false;
    home.is_at_origin = true;
  }));
  {
    const std::scoped_lock lock(inode.mutex);
    inode.record.attributes = base;
    inode.record.xattr_names.reset();
    if (inode.dirty) inode.dirty->is_local = false;
    fs_.inodes.save(inode);
  }
  file.stays_local = false;
  fs_.write_back.table.note_change(file);
  return {};
}

}  // namespace nearfs::cache
