// Reads and changes extended attributes. Their names are cached, and so are POSIX ACLs, which the
// kernel needs for every hit. Thread-safe; callers hold no lock.
#pragma once

#include "cache/metadata/view.h"

namespace nearfs::cache {

class Xattrs {
 public:
  Xattrs(TagStore& tags, InodeTable& inodes, Versions& versions, Names& names, View& view,
         bool has_other_users);

  // Whether they can decide anything: not for root, alone on its mount.
  bool acls_matter() const { return acls_matter_; }
  // Makes sure that access to it, and to the folders above it, can be decided without the origin.
  void remember_acls(const InodeRef& inode);

  // Fails with ENODATA only if it is known to have none.
  Result<std::string> access_acl(Inode& inode);
  Result<std::string> get_xattr(Inode& inode, const std::string& name);
  // Each name ends with a NUL.
  Result<std::string> list_xattrs(Inode& inode);
  Result<> set_xattr(Inode& inode, const std::string& name, std::span<const char> value, int flags);
  Result<> remove_xattr(Inode& inode, const std::string& name);

 private:
  // Of every folder, and of a file that has one. A value is empty if there is no such ACL.
  struct AclTag {
    Version version;
    mode_t mode = 0;  // an ACL changes with it, and an origin may have no ctime to show that
    std::string access;
    std::string inherited;

    static auto fields(auto& self, auto& visit) {
      return visit(self.version, self.mode, self.access, self.inherited);
    }
  };

  Result<AclTag> acls_of(Inode& inode);
  Result<AclTag> fetch_acls(Inode& inode);
  Result<std::string> fetch_xattr(Inode& inode, const std::string& name);
  Result<> edit_xattrs(Inode& inode, const std::function<Result<>(OriginFile&)>& edit);
  Result<std::string> xattr_names(Inode& inode, bool may_be_cached);

  TagStore& tags_;
  InodeTable& inodes_;
  Versions& versions_;
  Names& names_;
  View& view_;
  const bool has_other_users_;
  const bool acls_matter_;
};

}  // namespace nearfs::cache
