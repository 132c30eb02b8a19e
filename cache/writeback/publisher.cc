#include "cache/writeback/publisher.h"

#include <fcntl.h>

#include "cache/base/text.h"

namespace nearfs::cache {

Result<> Publisher::publish_if_leaving(const Inode& inode, const std::string& from,
                                       const std::string& to, bool replaces_origin_file) {
  const DirtyRef file = inode.dirty_file();
  if (!file || !leaves_local_rule(inode, from, to, replaces_origin_file)) return {};
  const std::vector<std::string> paths = paths_.all_of(inode);
  if (paths.empty()) return {};
  const Attributes base = NEARFS_TRY(make_at_origin(*file, paths));
  NEARFS_TRY(table_.edit_header(*file, false, [&](JournalHeader& header) {
    header.base = base;
    header.is_local = false;
  }));
  inodes_.publish(inode, base);
  file->stays_local = false;
  table_.note_change(*file);
  return {};
}

void Publisher::publish_moved(const RenameLog::Affected& files, const Renaming& renaming) {
  for (const DirtyRef& file : files) {
    const std::string path = paths_.of(*file->inode).value_or("");
    if (!is_at_or_below(path, renaming.to)) continue;
    const Result<> published =
        publish_if_leaving(*file->inode, renaming.from + path.substr(renaming.to.size()), path);
    if (published) continue;
    log_warning(printable(path) + " stays local, since it cannot be made at the origin: " +
                describe(published.error()));
  }
}

bool Publisher::leaves_local_rule(const Inode& inode, const std::string& from,
                                  const std::string& to, bool replaces_origin_file) {
  if (!inode.is_local()) return false;
  const std::uint64_t size = inode.size();
  const Verdict after = rules_.decide({.path = to, .size = size});
  if (after.write_mode() == config::WriteMode::kLocal) return false;
  // A rule for its writer may have made it local, and may hold there too.
  return replaces_origin_file || !after.rules->rule_depends_on_caller({.path = to, .size = size}) ||
         rules_.decide({.path = from, .size = size}).write_mode() == config::WriteMode::kLocal;
}

Result<Attributes> Publisher::make_at_origin(DirtyFile& file,
                                             const std::vector<std::string>& paths) {
  const JournalHeader before = file.journal->header();
  std::string present;
  std::vector<std::string> missing;
  for (const std::string& path : paths) {
    const Result<Attributes> found = origin_.stat(path);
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
      table_.edit_header(file, false, [](JournalHeader& header) { header.is_at_origin = true; }));
  NEARFS_TRY(file.journal->sync_log());
  Attributes base = before.base;
  if (present.empty()) {
    present = missing.back();
    missing.pop_back();
    NEARFS_TRY(origin_.create(present, O_WRONLY, base.mode & ACCESSPERMS, {base.user, base.group}));
  }
  for (const std::string& path : missing) NEARFS_TRY(origin_.link(present, path));
  const OriginFileRef made = NEARFS_TRY(origin_.open(present, O_PATH));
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

}  // namespace nearfs::cache
