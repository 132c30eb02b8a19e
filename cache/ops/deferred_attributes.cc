#include "cache/ops/deferred_attributes.h"

#include <fcntl.h>
#include <sys/xattr.h>

#include "cache/namespace/acl.h"

namespace nearfs::cache {
namespace {

void put_xattr_edit(PendingRecord& record, XattrEdit edit) {
  std::erase_if(record.edits.xattrs, [&](const XattrEdit& old) { return old.name == edit.name; });
  const bool has_nothing_to_remove =
      !edit.value && record.new_file &&
      std::ranges::count(record.new_file->inherited_acls, edit.name, &XattrEdit::name) == 0;
  if (!has_nothing_to_remove) record.edits.xattrs.push_back(std::move(edit));
}

bool is_acl(const std::string& name) { return name == kAccessAcl || name == kDefaultAcl; }

// File systems take or refuse whole namespaces, but for `system.`.
std::string kind_of_xattr(const std::string& name) {
  const std::string prefix = name.substr(0, name.find('.'));
  const bool is_general = prefix == "user" || prefix == "trusted" || prefix == "security";
  return is_general ? prefix : name;
}

}  // namespace

Result<> DeferredAttributes::apply(const InodeRef& inode, std::uint64_t bytes, const Edit& edit) {
  resolver_.catch_up(inode);
  const auto grant = NEARFS_TRY(journals_.admit_deferred(inode.get(), bytes));
  const Identity author = author_of_change(*inode);
  PendingTable::Access table(table_);
  const FileTime now = to_file_time(clock_.wall());
  PendingRecord& record = table.touch(inode, now);
  edit(record, inode->shown_attributes(), now);
  record.edited_by = author;
  return log_change(table);
}

Result<> DeferredAttributes::change(const InodeRef& inode, AttributeChange change) {
  // git tries whether a mode lasts, and would later take each file for changed.
  if (const auto fixed = change.mode ? origin_.fixed_modes_at(paths_.near(*inode)) : std::nullopt)
    change.mode = fixed->shown_for(inode->type | (*change.mode & ALLPERMS));
  return apply(inode, 0, [&](PendingRecord& record, const Attributes& shown, FileTime now) {
    const auto time_asked_for = [now](timespec time) {
      return time.tv_nsec == UTIME_NOW ? now : to_file_time(time);
    };
    AttributeEdits& edits = record.edits;
    if (change.user.value_or(shown.user) != shown.user) edits.user = change.user;
    if (change.group.value_or(shown.group) != shown.group) edits.group = change.group;
    // The origin would clear set-id bits for a new owner.
    if (change.mode && (((*change.mode ^ shown.mode) & ALLPERMS) != 0 || edits.user || edits.group))
      edits.mode = *change.mode & ALLPERMS;
    if (change.accessed) edits.accessed = time_asked_for(*change.accessed);
    if (change.modified)
      edits.modified = record.shown->version.modified = time_asked_for(*change.modified);
  });
}

Result<std::optional<bool>> DeferredAttributes::has_xattr(Inode& inode, const std::string& name) {
  const Result<std::string> value = xattrs_.get_xattr(inode, name);
  if (value || failed_with(value, ENODATA)) return value.has_value();
  if (failed_with(value, EINTR, ENOTSUP)) return fail(value.error());
  return std::nullopt;
}

// Programs such as cp go on without them if they are refused at once, so it is worth one question.
Result<> DeferredAttributes::check_origin_takes(const InodeRef& inode, const std::string& name) {
  InodeRef folder = inode;
  while (folder && (!folder->is_folder() || folder->is_new())) {
    const std::optional<Link> link = folder->first_shown_link();
    folder = link ? inodes_.find(link->parent) : nullptr;
  }
  if (!folder) return {};
  const std::pair key(origin_.mountpoint_of(paths_.near(*folder)), kind_of_xattr(name));
  MutexLock lock(mutex_);
  if (!takes_xattrs_.contains(key)) {
    lock.unlock();
    if (paths_.health_of(*folder).outage()) return {};
    const Result<OriginFileRef> opened = resolver_.lock_and_open(*folder, O_PATH);
    const Result<std::string> value = opened ? (*opened)->get_xattr(name) : fail(opened.error());
    if (!value && !failed_with(value, ENODATA, ENOTSUP)) return {};
    // Programs choose these names, so they must not pile up.
    if (failed_with(value, ENOTSUP) && key.second == name && !is_acl(name)) return fail(ENOTSUP);
    lock.lock();
    takes_xattrs_[key] = !failed_with(value, ENOTSUP);
  }
  return takes_xattrs_.at(key) ? Result<>() : fail(ENOTSUP);
}

Result<> DeferredAttributes::set_access_acl(const InodeRef& inode, const std::string& acl) {
  const bool is_stored = !is_only_a_mode(acl);
  if (is_stored) NEARFS_TRY(check_origin_takes(inode, kAccessAcl));
  const bool changes_acl = is_stored || has_xattr(*inode, kAccessAcl).value_or(false) != false;
  const Identity author = author_of_change(*inode);
  return apply(inode, acl.size(), [&](PendingRecord& record, const Attributes& shown, FileTime) {
    mode_t mode = (shown.mode & ALLPERMS & ~mode_t{ACCESSPERMS}) | mode_of_acl(acl);
    const bool is_in_group = author.user == 0 || author.group == shown.group ||
                             std::ranges::count(author.other_groups, shown.group) > 0;
    if (!is_in_group) mode &= ~mode_t{S_ISGID};
    if (changes_acl)
      put_xattr_edit(record, {kAccessAcl, is_stored ? std::optional(acl) : std::nullopt});
    if (changes_acl || mode != (shown.mode & ALLPERMS)) record.edits.mode = mode;
  });
}

Result<> DeferredAttributes::set_xattr(const InodeRef& inode, const std::string& name,
                                       std::span<const char> value, int flags) {
  const std::string bytes(value.begin(), value.end());
  if (name == kAccessAcl) return set_access_acl(inode, bytes);
  NEARFS_TRY(check_origin_takes(inode, name));
  if ((flags & (XATTR_CREATE | XATTR_REPLACE)) != 0) {
    const std::optional<bool> exists = NEARFS_TRY(has_xattr(*inode, name));
    if (exists == true && (flags & XATTR_CREATE) != 0) return fail(EEXIST);
    if (exists == false && (flags & XATTR_REPLACE) != 0) return fail(ENODATA);
  }
  return apply(inode, name.size() + bytes.size(),
               [&](PendingRecord& record, const Attributes&, FileTime) {
                 put_xattr_edit(record, {name, bytes});
               });
}

Result<> DeferredAttributes::remove_xattr(const InodeRef& inode, const std::string& name) {
  if (NEARFS_TRY(has_xattr(*inode, name)) == false)
    return is_acl(name) ? Result<>() : fail(ENODATA);
  return apply(inode, 0, [&](PendingRecord& record, const Attributes& shown, FileTime) {
    put_xattr_edit(record, {name});
    // The mode keeps the bits that an ACL has given it here.
    if (name == kAccessAcl) record.edits.mode = shown.mode & ALLPERMS;
  });
}

}  // namespace nearfs::cache
