#include "cache/namespace/xattrs.h"

#include <fcntl.h>
#include <unistd.h>

#include "cache/namespace/acl.h"
#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {
namespace {

// An origin without a real ctime gives no sign when its extended attributes change.
bool version_covers_xattrs(Inode& inode) { return !inode.attributes().version.has_whole_seconds(); }

bool lists_name(std::string_view names, const std::string& name) {
  const std::string terminated = name + '\0';
  return names.starts_with(terminated) || names.contains('\0' + terminated);
}

}  // namespace

Xattrs::Xattrs(MetadataStore& store, InodeTable& inodes, Paths& paths, Versions& versions,
               Resolver& resolver, bool has_other_users)
    : store_(store),
      inodes_(inodes),
      paths_(paths),
      versions_(versions),
      resolver_(resolver),
      has_other_users_(has_other_users),
      acls_matter_(has_other_users || ::geteuid() != 0) {}

void Xattrs::remember_acls(const InodeRef& inode) {
  for (InodeRef step = inode; acls_matter_ && step;) {
    const bool is_needed =
        !step->is_new() && (has_other_users_ || step->attributes().user != ::geteuid());
    // For a folder, what was last known will do: it changes with every new entry.
    if (step->is_folder() && step != inode && store_.get<AclRow>(row_key(KeyKind::kAcl, step->id)))
      return;
    if (is_needed && !acls_of(*step)) return;
    const FileId parent = step->first_shown_link().value_or(Link{kNoParent}).parent;
    step = parent == kNoParent ? nullptr : inodes_.find(parent);
  }
}

Result<Xattrs::AclRow> Xattrs::acls_of(Inode& inode) {
  if (const LockedInode file(inode); !inode.is_folder() && file->record.xattr_names &&
                                     !lists_name(*file->record.xattr_names, kAccessAcl)) {
    return AclRow{};
  }
  const std::optional<AclRow> known = store_.get<AclRow>(row_key(KeyKind::kAcl, inode.id));
  const Attributes now = inode.attributes();
  if (known && known->version == now.version && known->mode == now.mode) return *known;
  Result<AclRow> fetched = fetch_acls(inode);
  if (met_outage(fetched) && known && known->mode == now.mode) return *known;
  return fetched;
}

Result<Xattrs::AclRow> Xattrs::fetch_acls(Inode& inode) {
  const Attributes before = inode.attributes();
  AclRow acls{.version = before.version, .mode = before.mode};
  const std::string names = NEARFS_TRY(xattr_names(inode, true));
  for (const auto& [name, value] :
       {std::pair(kAccessAcl, &acls.access), std::pair(kDefaultAcl, &acls.inherited)}) {
    if (!lists_name(names, name)) continue;
    const Result<std::string> fetched = fetch_xattr(inode, name);
    if (!failed_with(fetched, ENODATA)) *value = NEARFS_TRY(fetched);
  }
  const LockedInode file(inode);
  if (file->stored.has_row && (inode.is_folder() || !acls.access.empty()))
    store_.put(row_key(KeyKind::kAcl, inode.id), acls);
  return acls;
}

Result<std::string> Xattrs::access_acl(Inode& inode) {
  std::string acl = NEARFS_TRY(acls_of(inode)).access;
  if (acl.empty()) return fail(ENODATA);
  return acl;
}

Result<std::string> Xattrs::default_acl(Inode& folder) {
  const PendingRef pending = folder.pending();
  if (!pending || (!pending->new_file && pending->find_xattr(kDefaultAcl) == nullptr))
    return default_acl_at_origin(folder);
  const Result<std::string> acl = get_xattr(folder, kDefaultAcl);
  return failed_with(acl, ENODATA) ? "" : acl;
}

Result<std::string> Xattrs::default_acl_at_origin(Inode& folder) {
  if (folder.pending()) {
    if (const auto known = store_.get<AclRow>(row_key(KeyKind::kAcl, folder.id)))
      return known->inherited;
  }
  return NEARFS_TRY(acls_of(folder)).inherited;
}

void Xattrs::note_made_without_acls(const Inode& inode) {
  const Attributes made = inode.attributes();
  if (inode.is_folder())
    store_.put(row_key(KeyKind::kAcl, inode.id), AclRow{made.version, made.mode});
}

Result<std::string> Xattrs::get_xattr(Inode& inode, const std::string& name) {
  const PendingRef pending = inode.pending();
  if (!pending) return get_at_origin(inode, name);
  Result<std::string> value = fail(ENODATA);
  if (const XattrEdit* const edit = pending->find_xattr(name)) {
    if (edit->value) value = *edit->value;
  } else if (pending->new_file) {
    for (const XattrEdit& acl : pending->new_file->inherited_acls) {
      if (acl.name == name) value = acl.value.value();
    }
  } else {
    value = get_at_origin(inode, name);
  }
  if (value && name == kAccessAcl && pending->edits.mode)
    return acl_with_mode(*value, *pending->edits.mode);
  return value;
}

Result<std::string> Xattrs::get_at_origin(Inode& inode, const std::string& name) {
  if (name == kAccessAcl || name == kDefaultAcl) {
    const Result<AclRow> acls = acls_of(inode);
    // The kernel looks the name up again after ESTALE.
    if (!acls_matter_ && (met_outage(acls) || failed_with(acls, ESTALE))) return fail(ENODATA);
    // An ACL can deny what the mode allows. Root overrides this error, and no other.
    if (met_outage(acls)) return fail(EACCES);
    std::string value = name == kAccessAcl ? NEARFS_TRY(acls).access : NEARFS_TRY(acls).inherited;
    if (value.empty()) return fail(ENODATA);
    return value;
  }
  if (name == "security.capability" && inode.lacks_capabilities()) return fail(ENODATA);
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
  if (inode.is_local()) return fail(ENODATA);
  const auto using_path = paths_.lock_for_use(inode);
  const auto rights = inode.borrow_owners_rights();
  return NEARFS_TRY(resolver_.open_as_last_seen(inode))->get_xattr(name);
}

Result<std::string> Xattrs::list_xattrs(Inode& inode) {
  const PendingRef pending = inode.pending();
  Result<std::string> listed = "";
  if (!pending || !pending->new_file) listed = xattr_names(inode, version_covers_xattrs(inode));
  // An error would fail `cp -a` and `ls -l` of what is cached.
  if (met_outage(listed)) listed = LockedInode(inode)->record.xattr_names.value_or("");
  if (!listed || !pending) return listed;

  std::string names;
  const auto add_unless_edited = [&](std::string_view name) {
    if (pending->find_xattr(name) == nullptr) names.append(name).push_back('\0');
  };
  for (std::string_view left = *listed; left.contains('\0');
       left.remove_prefix(left.find('\0') + 1))
    add_unless_edited(left.substr(0, left.find('\0')));
  if (pending->new_file) {
    for (const XattrEdit& acl : pending->new_file->inherited_acls) add_unless_edited(acl.name);
  }
  for (const XattrEdit& edit : pending->edits.xattrs) {
    if (edit.value) names.append(edit.name).push_back('\0');
  }
  return names;
}

Result<std::string> Xattrs::xattr_names(Inode& inode, bool may_be_cached) {
  if (inode.is_local()) return "";
  if (auto known = LockedInode(inode)->record.xattr_names; known && may_be_cached) return *known;
  const auto using_path = paths_.lock_for_use(inode);
  const OriginFileRef file = NEARFS_TRY(resolver_.open_as_last_seen(inode));
  const Version version = inode.attributes().version;
  const Result<std::string> listed = file->list_xattrs();
  std::string names = failed_with(listed, ENOTSUP) ? "" : NEARFS_TRY(listed);
  if (const LockedInode known(inode); known->record.attributes.version == version) {
    known->record.xattr_names = names;
    inodes_.save(known);
  }
  return names;
}

void Xattrs::note_access_change(const Inode& inode) {
  const LockedInode file(inode);
  if (file->record.xattr_names != "") file->record.xattr_names.reset();
  inodes_.save(file);
}

Result<> Xattrs::edit_xattrs(Inode& inode, const std::function<Result<>(OriginFile&)>& edit) {
  const auto locks = paths_.lock_for_change({&inode});
  if (inode.is_local()) return fail(ENOTSUP);
  const OriginFileRef file = NEARFS_TRY(resolver_.open_at_origin(inode, O_PATH));
  Versions::fix_time_of_writes(inode);
  Versions::Change changing(versions_, inode);
  const Result<> edited = edit(*file);
  changing.finish(file->stat());
  note_edit(inode);
  return edited;
}

void Xattrs::note_edit(const Inode& inode) {
  {
    const LockedInode known(inode);
    known->record.xattr_names.reset();
    known->version.lacks_capabilities = false;
    store_.erase(row_key(KeyKind::kAcl, inode.id));
    inodes_.save(known);
  }
  // A dirty file is not revalidated after a crash, so nothing else would bring a new ACL into
  // force.
  if (inode.is_dirty()) std::ignore = store_.sync();
}

}  // namespace nearfs::cache
