// Reads and changes extended attributes. Their names are cached, and so are POSIX ACLs, which the
// kernel needs for every hit. Thread-safe; callers hold no lock.
#pragma once

#include "cache/namespace/resolver.h"

namespace nearfs::cache {

class Xattrs {
 public:
  Xattrs(MetadataStore& store, InodeTable& inodes, Paths& paths, Versions& versions,
         Resolver& resolver, bool has_other_users);

  // False where ACLs can decide nothing: for a mount of root that nobody else may use.
  bool acls_matter() const { return acls_matter_; }
  // Makes sure that access to it, and to the folders above it, can be decided without the origin.
  void remember_acls(const InodeRef& inode);

  // Fails with ENODATA only if it is known to have none.
  Result<std::string> access_acl(Inode& inode);
  // A folder's default ACL, or "": as the mount shows it, and as the origin has it. What was last
  // known will do while the folder has a pending record, since each new entry changes its version.
  Result<std::string> default_acl(Inode& folder);
  Result<std::string> default_acl_at_origin(Inode& folder);
  // The origin has just made it for us, and it has inherited no ACL.
  void note_made_without_acls(const Inode& inode);

  // These two are as the mount shows them, after deferred changes.
  Result<std::string> get_xattr(Inode& inode, const std::string& name);
  // Each name ends with a NUL.
  Result<std::string> list_xattrs(Inode& inode);
  Result<> edit_xattrs(Inode& inode, const std::function<Result<>(OriginFile&)>& edit);
  // After a change that did not go through edit_xattrs().
  void note_edit(const Inode& inode);
  // After a change of mode or owner, which rewrites ACLs and clears capabilities.
  void note_access_change(const Inode& inode);

 private:
  // Stored for every folder, and for a file that has an ACL. A value is empty if there is no such
  // ACL.
  struct AclRow {
    Version version;
    mode_t mode = 0;  // an ACL changes with it, and an origin may have no ctime to show that
    std::string access;
    std::string inherited;

    static auto fields(auto& self, auto& visit) {
      return visit(self.version, self.mode, self.access, self.inherited);
    }
  };

  Result<std::string> get_at_origin(Inode& inode, const std::string& name);
  Result<AclRow> acls_of(Inode& inode);
  Result<AclRow> fetch_acls(Inode& inode);
  Result<std::string> fetch_xattr(Inode& inode, const std::string& name);
  Result<std::string> xattr_names(Inode& inode, bool may_be_cached);

  MetadataStore& store_;
  InodeTable& inodes_;
  Paths& paths_;
  Versions& versions_;
  Resolver& resolver_;
  const bool has_other_users_;
  const bool acls_matter_;
};

}  // namespace nearfs::cache
