#include "cache/metadata/xattrs.h"

#include <fcntl.h>
#include <unistd.h>

#include "cache/metadata/operation_locks.h"

namespace nearfs::cache {
namespace {

constexpr const char* kAccessAcl = "system.posix_acl_access";
constexpr const char* kDefaultAcl = "system.posix_acl_default";

// An origin without a real ctime gives no sign when its extended attributes change.
bool version_covers_xattrs(Inode& inode) {
  return !attributes_of(inode).version.has_whole_seconds();
}

bool lists_name(std::string_view names, const std::string& name) {
  const std::string terminated = name + '\0';
  return names.starts_with(terminated) || names.contains('\0' + terminated);
}

}  // namespace

Xattrs::Xattrs(TagStore& tags, InodeTable& inodes, Versions& versions, Names& names, View& view,
               bool has_other_users)
    : tags_(tags),
      inodes_(inodes),
      versions_(versions),
      names_(names),
      view_(view),
      has_other_users_(has_other_users),
      acls_matter_(has_other_users || ::geteuid() != 0) {}

void Xattrs::remember_acls(const InodeRef& inode) {
  for (InodeRef step = inode; acls_matter_ && step;) {
    const bool is_needed = has_other_users_ || attributes_of(*step).user != ::geteuid();
    // For a folder, what was last known will do: it changes with every new entry.
    if (step->is_folder() && step != inode && tags_.get<AclTag>(tag_key(TagKind::kAcl, step->id)))
      return;
    if (is_needed && !acls_of(*step)) return;
    std::unique_lock lock(step->mutex);
    const FileId parent =
        step->record.links.empty() ? kNoParent : step->record.links.front().parent;
    lock.unlock();
    step = parent == kNoParent ? nullptr : inodes_.find(parent);
  }
}

Result<Xattrs::AclTag> Xattrs::acls_of(Inode& inode) {
  if (const std::scoped_lock lock(inode.mutex);
      !inode.is_folder() && inode.record.xattr_names &&
      !lists_name(*inode.record.xattr_names, kAccessAcl)) {
    return AclTag{};
  }
  const std::optional<AclTag> known = tags_.get<AclTag>(tag_key(TagKind::kAcl, inode.id));
  const Attributes now = attributes_of(inode);
  if (known && known->version == now.version && known->mode == now.mode) return *known;
  Result<AclTag> fetched = fetch_acls(inode);
  if (met_outage(fetched) && known && known->mode == now.mode) return *known;
  return fetched;
}

Result<Xattrs::AclTag> Xattrs::fetch_acls(Inode& inode) {
  const Attributes before = attributes_of(inode);
  AclTag acls{.version = before.version, .mode = before.mode};
  const std::string names = NEARFS_TRY(xattr_names(inode, true));
  for (const auto& [name, value] :
       {std::pair(kAccessAcl, &acls.access), std::pair(kDefaultAcl, &acls.inherited)}) {
    if (!lists_name(names, name)) continue;
    const Result<std::string> fetched = fetch_xattr(inode, name);
    if (!failed_with(fetched, ENODATA)) *value = NEARFS_TRY(fetched);
  }
  const std::scoped_lock lock(inode.mutex);
  if (inode.is_stored && (inode.is_folder() || !acls.access.empty()))
    tags_.put(tag_key(TagKind::kAcl, inode.id), acls);
  return acls;
}

Result<std::string> Xattrs::access_acl(Inode& inode) {
  std::string acl = NEARFS_TRY(acls_of(inode)).access;
  if (acl.empty()) return fail(ENODATA);
  return acl;
}

Result<std::string> Xattrs::get_xattr(Inode& inode, const std::string& name) {
  if (name == kAccessAcl || name == kDefaultAcl) {
    const Result<AclTag> acls = acls_of(inode);
    // The kernel looks the name up again after ESTALE.
    if (!acls_matter_ && (met_outage(acls) || failed_with(acls, ESTALE))) return fail(ENODATA);
    // An ACL can deny what the mode allows. Root overrides this error, and no other.
    if (met_outage(acls)) return fail(EACCES);
    std::string value = name == kAccessAcl ? NEARFS_TRY(acls).access : NEARFS_TRY(acls).inherited;
    if (value.empty()) return fail(ENODATA);
    return value;
  }
  if (const std::scoped_lock lock(inode.mutex);
      inode.lacks_capabilities && name == "security.capability") {
    return fail(ENODATA);
  }
  // The kernel asks for these before every write, and `ls -l` for every file. Few files have any.
  const bool is_routine = name.starts_with("security.");
  Result<std::string> names;
  if (is_routine || (name.starts_with("user.") && version_covers_xattrs(inode))) {
    names = xattr_names(inode, true);
    if (names && !lists_name(*names, name)) return fail(ENODATA);
  }
  Result<std::string> value = met_outage(names) ? names : fetch_xattr(inode, name);
  // An error here would fail a write to a file that has been renamed at the origin.
  if (is_routine && (failed_with(value, ESTALE) || met_outage(names))) return fail(ENODATA);
  return value;
}

Result<std::string> Xattrs::fetch_xattr(Inode& inode, const std::string& name) {
  if (is_local(inode)) return fail(ENODATA);
  const std::shared_lock paths(names_.paths());
  const std::shared_lock operation(inode.operation);
  const ForOwner rights = for_owner_of(inode);
  return NEARFS_TRY(view_.open_at_origin(inode, O_PATH))->get_xattr(name);
}

Result<std::string> Xattrs::list_xattrs(Inode& inode) {
  Result<std::string> names = xattr_names(inode, version_covers_xattrs(inode));
  if (!met_outage(names)) return names;
  // An error would fail `cp -a` and `ls -l` of what is cached.
  const std::scoped_lock lock(inode.mutex);
  return inode.record.xattr_names.value_or("");
}

Result<std::string> Xattrs::xattr_names(Inode& inode, bool may_be_cached) {
  if (is_local(inode)) return "";
  if (const std::scoped_lock lock(inode.mutex); may_be_cached && inode.record.xattr_names) {
    return *inode.record.xattr_names;
  }
  const std::shared_lock paths(names_.paths());
  const std::shared_lock operation(inode.operation);
  const OriginFileRef file = NEARFS_TRY(view_.open_at_origin(inode, O_PATH));
  const Version version = attributes_of(inode).version;
  const Result<std::string> listed = file->list_xattrs();
  std::string names = failed_with(listed, ENOTSUP) ? "" : NEARFS_TRY(listed);
  if (const std::scoped_lock lock(inode.mutex); inode.record.attributes.version == version) {
    inode.record.xattr_names = names;
    inodes_.save(inode);
  }
  return names;
}

Result<> Xattrs::set_xattr(Inode& inode, const std::string& name, std::span<const char> value,
                           int flags) {
  return edit_xattrs(inode, [&](OriginFile& file) { return file.set_xattr(name, value, flags); });
}

Result<> Xattrs::remove_xattr(Inode& inode, const std::string& name) {
  return edit_xattrs(inode, [&](OriginFile& file) { return file.remove_xattr(name); });
}

Result<> Xattrs::edit_xattrs(Inode& inode, const std::function<Result<>(OriginFile&)>& edit) {
  const OperationLocks locks(names_, {&inode});
  if (is_local(inode)) return fail(ENOTSUP);
  const OriginFileRef file = NEARFS_TRY(view_.open_at_origin(inode, O_PATH));
  Versions::fix_time_of_writes(inode);
  Versions::Change changing(versions_, inode);
  const Result<> edited = edit(*file);
  changing.finish(file->stat());
  const std::scoped_lock lock(inode.mutex);
  inode.record.xattr_names.reset();
  inode.lacks_capabilities = false;
  tags_.erase(tag_key(TagKind::kAcl, inode.id));
  return edited;
}

}  // namespace nearfs::cache
