// Journals' names through the changes that programs make.
#include "cache/write_back/dirty_names.h"

#include <fcntl.h>

#include <ranges>

#include "cache/file_system.h"
#include "cache/metadata/mount_path.h"

namespace nearfs::cache {
namespace {

// Also those that no program has synced: one that outlasted a loss of power under its old name
// would bring that name back, or be taken for a conflict.
Result<> sync_names(const DirtyNames::Affected& files) {
  constexpr std::size_t kAtOnce = 8;
  std::atomic<bool> has_failed = false;
  WorkerPool(kAtOnce).for_each(files.size(), kAtOnce, [&](std::size_t index) {
    if (!files[index]->journal->sync_log()) has_failed = true;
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
  fs_.names.set_open_moves(
      {.resolve = [this](Inode& near) { std::ignore = resolve(near); },
       .concern = [this](const std::string& path) { return !unresolved_at(path).empty(); }});
}

void DirtyNames::leave_open(const Affected& files) {
  for (const DirtyRef& file : files) {
    std::string path = fs_.names.path_of(*file->inode).value_or("");
    const std::scoped_lock lock(mutex_);
    unresolved_.emplace_back(file, std::move(path));
    fs_.names.set_has_open_moves(true);
  }
}

DirtyNames::Affected DirtyNames::unresolved_at(const std::string& path) {
  const std::string mountpoint = fs_.origin.mountpoint_of(path);
  Affected files;
  const std::scoped_lock lock(mutex_);
  for (const auto& [file, asked_at] : unresolved_) {
    if (fs_.origin.mountpoint_of(asked_at) == mountpoint) files.push_back(file);
  }
  return files;
}

Result<std::string> DirtyNames::witness_of(const Renaming& renaming) {
  for (const auto& [inode, path] :
       {std::pair(&renaming.moved, renaming.from), std::pair(renaming.replaced, renaming.to)}) {
    if (inode == nullptr) continue;
    const DirtyRef file = dirty_file_of(*inode);
    if (!file || !is_local(*inode)) return path;
    if (!file->journal->home().is_at_origin) continue;
    // The origin lacks the links that were made since it became local.
    const Result<Attributes> found = fs_.origin.stat(path);
    if (failed_with(found, ENOENT)) continue;
    NEARFS_TRY(found);
    return path;
  }
  return "";
}

Result<DirtyNames::Affected> DirtyNames::announce(const Renaming& renaming) {
  DirtyTable& table = fs_.write_back.table;
  Affected files;
  if (const DirtyRef file = dirty_file_of(renaming.moved)) {
    files.push_back(file);
  } else if (fs_.names.is_anchored(renaming.moved)) {
    files = table.all();
    std::erase_if(files, [&](const DirtyRef& below) {
      const std::vector<std::string> paths = fs_.names.paths_of(*below->inode);
      return paths == paths_after(renaming, paths);
    });
  }
  if (const DirtyRef file =
          renaming.replaced != nullptr ? dirty_file_of(*renaming.replaced) : nullptr)
    files.insert(files.begin(), file);
  if (files.empty()) return files;

  const auto tell = [&]() -> Result<> {
    const std::string witness = NEARFS_TRY(witness_of(renaming));
    for (const DirtyRef& file : files) {
      const bool is_replaced = file->inode.get() == renaming.replaced;
      const Result<> told = table.edit_home(*file, false, [&](Home& home) {
        home.paths = fs_.names.paths_of(*file->inode);
        home.move = {witness, paths_after(renaming, home.paths), is_replaced ? renaming.to : ""};
        if (!is_replaced) home.named_at = wall_now();
      });
      if (!failed_with(told, ECANCELED)) NEARFS_TRY(told);
      // The next entry is then the rename itself.
      if (is_replaced && witness.empty()) NEARFS_TRY(sync_names({file}));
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

Result<> DirtyNames::resolve(Inode& near) {
  if (const std::scoped_lock lock(mutex_); unresolved_.empty()) return {};
  const std::string path = mount_path_of(fs_.origin, fs_.names, near);
  if (unresolved_at(path).empty()) return {};
  const std::scoped_lock alone(resolving_);
  for (const DirtyRef& file : unresolved_at(path)) {
    const std::optional<Move> move = file->journal->home().move;
    Names::is_resolver = true;
    const Result<> resolved = move ? resolve_one(file, *move) : Result<>();
    Names::is_resolver = false;
    if (met_outage(resolved)) return resolved;
    if (!resolved) fs_.write_back.table.note_names(*file);  // at worst the destage finds a conflict
    const std::scoped_lock lock(mutex_);
    std::erase_if(unresolved_, [&](const auto& open) { return open.first == file; });
    fs_.names.set_has_open_moves(!unresolved_.empty());
  }
  return {};
}

void DirtyNames::resolve_all() {
  std::unique_lock lock(mutex_);
  const auto all = unresolved_;
  lock.unlock();
  // What stays open is tried again before its next destage.
  for (const DirtyRef& file : std::views::keys(all)) std::ignore = resolve(*file->inode);
}

Result<> DirtyNames::resolve_one(const DirtyRef& file, const Move& move) {
  bool is_done = move.witness.empty();
  if (!is_done) {
    if (fs_.origin.health_at(move.witness).has_stuck_change()) return fail(ETIMEDOUT);
    const Requester::Scope for_the_cache(nullptr);
    const ForOwner rights = for_owner_of(*file->inode);
    const Result<Attributes> witness =
        fs_.origin.doubting_absence(move.witness, fs_.origin.stat(move.witness));
    if (met_outage(witness)) return std::unexpected(witness.error());
    is_done = says_name_is_gone(witness);
  }
  NEARFS_TRY(rename_in_cache(file, is_done ? move.paths : file->journal->home().paths, [] {}));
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

Result<Attributes> DirtyNames::make_at_origin(DirtyFile& file,
                                              const std::vector<std::string>& paths) {
  const Home before = file.journal->home();
  std::string present;
  std::vector<std::string> missing;
  for (const std::string& path : paths) {
    const Result<Attributes> found = fs_.origin.stat(path);
    if (failed_with(found, ENOENT)) {
      missing.push_back(path);
      continue;
    }
    NEARFS_TRY(found);
    if (!S_ISREG(found->mode) || (!before.is_at_origin && found->version.size > 0))
      return fail(EEXIST);
    present = path;
  }
  // First, or after a crash an empty file would lie in wait beneath it.
  NEARFS_TRY(
      fs_.write_back.table.edit_home(file, false, [](Home& home) { home.is_at_origin = true; }));
  NEARFS_TRY(file.journal->sync_log());
  Attributes base = before.base;
  if (present.empty()) {
    present = missing.back();
    missing.pop_back();
    NEARFS_TRY(
        fs_.origin.create(present, O_WRONLY, base.mode & ACCESSPERMS, {base.user, base.group}));
  }
  for (const std::string& path : missing) NEARFS_TRY(fs_.origin.link(present, path));
  const OriginFileRef made = NEARFS_TRY(fs_.origin.open(present, O_PATH));
  const Attributes seen = NEARFS_TRY(made->stat());
  // Its mode and owner may have changed while it was local.
  AttributeChange change;
  if (seen.mode != base.mode) change.mode = base.mode;
  if (seen.user != base.user) change.user = base.user;
  if (seen.group != base.group) change.group = base.group;
  const Result<> changed = made->change(change);
  if (before.is_at_origin) NEARFS_TRY(changed);
  const Attributes now = NEARFS_TRY(made->stat());
  // Any other is the file that it was copied from, and the destage looks for a change to that.
  if (now.version.size == 0) return now;
  base.links = now.links;
  return base;
}

Result<> DirtyNames::publish(DirtyFile& file) {
  Inode& inode = *file.inode;
  const std::vector<std::string> paths = fs_.names.paths_of(inode);
  if (paths.empty()) return {};
  const Attributes base = NEARFS_TRY(make_at_origin(file, paths));
  NEARFS_TRY(fs_.write_back.table.edit_home(file, false, [&](Home& home) {
    home.base = base;
    home.is_local = false;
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
