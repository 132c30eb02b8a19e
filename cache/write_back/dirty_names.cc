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

DirtyNames::DirtyNames(FileSystem& file_system) : fs_(file_system) {
  fs_.names.set_resolver([this] { std::ignore = resolve(); });
}

void DirtyNames::leave_open(const Affected& files) {
  const std::scoped_lock lock(mutex_);
  unresolved_.insert(unresolved_.end(), files.begin(), files.end());
  fs_.names.set_has_open_moves(!unresolved_.empty());
}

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
    leave_open(files);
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
    const std::optional<Move> move = file->journal->home().move;
    Names::is_resolver = true;
    const Result<> resolved = move ? resolve_one(file, *move) : Result<>();
    Names::is_resolver = false;
    if (met_outage(resolved)) return resolved;
    if (!resolved) fs_.write_back.table.note_names(*file);  // at worst the destage finds a conflict
    lock.lock();
    std::erase(unresolved_, file);
    fs_.names.set_has_open_moves(!unresolved_.empty());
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

bool DirtyNames::leaves_local_rule(Inode& inode, const std::string& from, const std::string& to,
                                   bool replaces_origin_file) {
  if (!is_local(inode)) return false;
  const std::uint64_t size = size_of(inode);
  const Verdict after = fs_.rules.decide({.path = to, .size = size});
  if (after.write_mode() == config::WriteMode::kLocal) return false;
  // A rule for its writer may have made it local, and may hold there too.
  return replaces_origin_file || !after.rules->rule_depends_on_caller({.path = to, .size = size}) ||
         fs_.rules.decide({.path = from, .size = size}).write_mode() == config::WriteMode::kLocal;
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
  } else if (const Result<OriginFileRef> hidden = fs_.origin.open(paths.front(), O_PATH);
             !failed_with(hidden, ENOENT)) {
    const Attributes seen = NEARFS_TRY(NEARFS_TRY(hidden)->stat());
    AttributeChange change;
    if (seen.mode != base.mode) change.mode = base.mode;
    if (seen.user != base.user) change.user = base.user;
    if (seen.group != base.group) change.group = base.group;
    if (S_ISREG(seen.mode)) NEARFS_TRY((*hidden)->change(change));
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
