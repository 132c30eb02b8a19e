#include "cache/writeback/rename_log.h"

namespace nearfs::cache {
namespace {

std::vector<std::string> paths_after(const Renaming& renaming,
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

Result<RenameLog::Affected> RenameLog::announce(const Renaming& renaming) {
  Affected files = affected_by(renaming);
  const Result<> announced = files.empty() ? Result<>() : write_both_outcomes(files, renaming);
  // An unlink goes ahead even so: it is how room is made, and at worst a crash brings the file
  // back.
  if (announced || renaming.to.empty()) return files;
  conclude(files, {});
  return fail(announced.error());
}

void RenameLog::conclude(const Affected& files, const Result<>& outcome) {
  if (met_outage(outcome) || failed_with(outcome, EINTR)) {
    for (const DirtyRef& file : files) restorer_.resolve_later(file);
    return;
  }
  for (const DirtyRef& file : files) table_.note_names(*file);
  // A journal that cannot be synced takes no more writes, and is destaged.
  std::ignore = sync_names(files);
}

RenameLog::Affected RenameLog::affected_by(const Renaming& renaming) {
  Affected files;
  if (const DirtyRef file = renaming.moved.dirty_file()) {
    files.push_back(file);
  } else if (anchors_.holds_dirty(renaming.moved)) {
    files = table_.all_but_new();
    std::erase_if(files, [&](const DirtyRef& below) {
      const std::vector<std::string> paths = paths_.all_of(*below->inode);
      return paths == paths_after(renaming, paths);
    });
  }
  if (const DirtyRef file =
          renaming.replaced != nullptr ? renaming.replaced->dirty_file() : nullptr)
    files.insert(files.begin(), file);
  return files;
}

Result<std::string> RenameLog::source_of(const Renaming& renaming) {
  for (const auto& [inode, path] :
       {std::pair(&renaming.moved, renaming.from), std::pair(renaming.replaced, renaming.to)}) {
    if (inode == nullptr) continue;
    const DirtyRef file = inode->dirty_file();
    if (!file || !inode->is_local()) return path;
    if (!file->journal->header().is_at_origin) continue;
    // The origin lacks the links that were made since it became local.
    const Result<Attributes> found = origin_.stat(path);
    if (failed_with(found, ENOENT)) continue;
    NEARFS_TRY(found);
    return path;
  }
  return "";
}

Result<> RenameLog::write_both_outcomes(const Affected& files, const Renaming& renaming) {
  const std::string source = NEARFS_TRY(source_of(renaming));
  for (const DirtyRef& file : files) {
    const bool is_replaced = file->inode.get() == renaming.replaced;
    const Result<> written = table_.edit_header(*file, false, [&](JournalHeader& header) {
      header.paths = paths_.all_of(*file->inode);
      header.move = {source, paths_after(renaming, header.paths), is_replaced ? renaming.to : ""};
      if (!is_replaced) header.named_at = scheduler_.clock.wall();
    });
    if (!failed_with(written, Abort::kJournalClosed)) NEARFS_TRY(written);
    // If the origin has no part in it, the moved file's entry is the rename itself, and must be
    // last.
    if (is_replaced && source.empty()) NEARFS_TRY(sync_names({file}));
  }
  return sync_names(files);
}

// Also of files that no program has synced: one that outlasted a loss of power under its old name
// would bring that name back, or be taken for a conflict.
Result<> RenameLog::sync_names(const Affected& files) {
  constexpr std::size_t kAtOnce = 8;
  if (files.empty()) return {};
  std::atomic<bool> has_failed = false;
  TaskGroup(scheduler_.work, kAtOnce).for_each(files.size(), kAtOnce, [&](std::size_t index) {
    if (!files[index]->journal->sync_log()) has_failed = true;
  });
  return has_failed ? fail(EIO) : Result<>();
}

}  // namespace nearfs::cache
