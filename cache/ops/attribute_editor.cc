#include "cache/ops/attribute_editor.h"

namespace nearfs::cache {
namespace {

// Anyone who may write to a file clears its set-id bits, but only its owner may change its mode,
// and an origin that squashes root makes no exception for the daemon.
Result<> change_at_origin(const Inode& inode, OriginFile& file, const AttributeChange& change) {
  const Result<> changed = file.change(change);
  const mode_t mode = inode.attributes().mode;
  const bool only_clears_set_id = change.mode && !change.user && !change.group &&
                                  (*change.mode & ~mode & ALLPERMS) == 0 &&
                                  (*change.mode & ACCESSPERMS) == (mode & ACCESSPERMS);
  if (!failed_with(changed, EPERM) || !only_clears_set_id) return changed;
  const Requester::Scope for_the_cache(Requester::daemon());
  const auto rights = inode.borrow_owners_rights();
  return file.change(change);
}

bool changes_access(const AttributeChange& change) {
  return change.mode || change.user || change.group;
}

bool changes_size_or_times(const AttributeChange& change) {
  return change.size || change.accessed || change.modified;
}

// Whether someone else's write would show no more afterwards, unless it is looked for first.
bool could_hide_a_write(const Inode& inode, const AttributeChange& change) {
  return change.size || (change.modified && !inode.has_unsettled_writes() && inode.size() > 0);
}

// All that it would do is to move a ctime that has only just moved.
bool changes_nothing(const Inode& inode, const AttributeChange& change) {
  const Attributes now = inode.attributes();
  return (change.user || change.group) && !change.mode && !changes_size_or_times(change) &&
         change.user.value_or(now.user) == now.user &&
         change.group.value_or(now.group) == now.group && (now.mode & (S_ISUID | S_ISGID)) == 0 &&
         inode.lacks_capabilities();
}

}  // namespace

Result<Entry> AttributeEditor::change(const InodeRef& inode, AttributeChange change,
                                      const OriginFileRef& writer) {
  const std::optional<std::uint64_t> size = change.size;
  std::optional<PassthroughCopies::Change> resizing;
  if (size) resizing.emplace(copies_, *inode);
  // Truncating sets the mtime by itself, and needs only the right to write.
  if (size && !change.accessed && change.modified && change.modified->tv_nsec == UTIME_NOW)
    change.modified.reset();

  // The journal takes its part out of `change`, and the rest goes to the origin.
  const auto has_rest = [&change] {
    return changes_access(change) || changes_size_or_times(change);
  };
  do {
    NEARFS_TRY(dirty_.change(inode, change));
  } while ((has_rest() || !inode->is_dirty()) &&
           NEARFS_TRY(change_through(*inode, change, writer)) == Destination::kJournal);
  if (has_rest()) table_.note_new_ctime(*inode);

  if (size > 0) enforcer_.note_growth(*inode);
  Entry entry = resolver_.describe(inode);
  if (size) resizing->finish([&](DetachedCopy& copy) { return copy.resize(*size); });
  return entry;
}

Result<Destination> AttributeEditor::change_through(Inode& inode, const AttributeChange& change,
                                                    OriginFileRef file) {
  const auto locks = paths_.lock_for_change({&inode});
  if (inode.is_local() || (inode.is_dirty() && changes_size_or_times(change)))
    return Destination::kJournal;

  // tar and cp set the times, the owner and the mode right after writing.
  const OriginFileRef at_work = versions_.writer_at_work(inode);
  const bool follows_writes =
      at_work && !file && !at_work->is_stale() && !could_hide_a_write(inode, change);
  if (follows_writes && changes_nothing(inode, change)) return Destination::kOrigin;
  if (follows_writes) file = at_work;
  if (!file && change.size) file = inode.latest_writer();
  if (file && !follows_writes) {
    const Result<> checked = versions_.check(inode, *file);
    if (!checked && file->is_stale()) file.reset();
    if (file) NEARFS_TRY(checked);
  }
  if (!file) file = NEARFS_TRY(resolver_.open_at_origin(inode, change.size ? O_WRONLY : O_PATH));
  // Handles keep the rights that they were opened with. One that writes has its descriptor already.
  if (changes_access(change) && inode.opens().readers > 0) resolver_.hold_open(inode);
  if (!change.modified) Versions::fix_time_of_writes(inode);
  {
    Versions::Change changing(versions_, inode);
    if (change.size) {
      NEARFS_TRY(file->truncate(*change.size));
      inode.set_unsynced_writes(true);
      changing.apply(*change.size,
                     [&](const ContentRef& content) { updater_.resized(content, *change.size); });
    }
    const Result<> changed = change_at_origin(inode, *file, change);
    if (changed && change.modified) changing.set_times();
    changing.finish(file->stat());
    NEARFS_TRY(changed);
  }
  if (changes_access(change)) xattrs_.note_access_change(inode);
  return Destination::kOrigin;
}

Result<> AttributeEditor::set_xattr(Inode& inode, const std::string& name,
                                    std::span<const char> value, int flags) {
  // A later destage would clear it, as any write does.
  if (name == "security.capability") NEARFS_TRY(destager_.drain(inode));
  NEARFS_TRY(xattrs_.edit_xattrs(
      inode, [&](OriginFile& file) { return file.set_xattr(name, value, flags); }));
  table_.note_new_ctime(inode);
  return {};
}

Result<> AttributeEditor::remove_xattr(Inode& inode, const std::string& name) {
  NEARFS_TRY(xattrs_.edit_xattrs(inode, [&](OriginFile& file) { return file.remove_xattr(name); }));
  table_.note_new_ctime(inode);
  return {};
}

}  // namespace nearfs::cache
