// Changes a file's mode, owner, times and extended attributes under `write: deferred`: in the
// change log, for the Replayer to send later. Thread-safe; callers hold no lock.
//
// Each fails with Abort::kNotLogged, and changes nothing, if the log has no room or its disk fails.
#pragma once

#include "cache/ops/deferred_names.h"

namespace nearfs::cache {

class DeferredAttributes {
 public:
  DeferredAttributes(OriginTree& origin, InodeTable& inodes, Paths& paths, Resolver& resolver,
                     Xattrs& xattrs, PendingTable& table, JournalMaker& journals,
                     const Clock& clock)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        resolver_(resolver),
        xattrs_(xattrs),
        table_(table),
        journals_(journals),
        clock_(clock) {}

  // Ignores the size.
  Result<> change(const InodeRef& inode, AttributeChange change);
  // `flags` are setxattr's.
  Result<> set_xattr(const InodeRef& inode, const std::string& name, std::span<const char> value,
                     int flags);
  Result<> remove_xattr(const InodeRef& inode, const std::string& name);

 private:
  using Edit = std::function<void(PendingRecord&, const Attributes& shown, FileTime now)>;

  Result<> apply(const InodeRef& inode, std::uint64_t bytes, const Edit& edit);
  Result<> set_access_acl(const InodeRef& inode, const std::string& acl);
  // Nothing if there is no telling.
  Result<std::optional<bool>> has_xattr(Inode& inode, const std::string& name);
  Result<> check_origin_takes(const InodeRef& inode, const std::string& name);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Resolver& resolver_;
  Xattrs& xattrs_;
  PendingTable& table_;
  JournalMaker& journals_;
  const Clock& clock_;

  Mutex mutex_;
  // Whether a mounted file system has a kind of extended attributes, such as "user.", by both.
  std::map<std::pair<std::string, std::string>, bool> takes_xattrs_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
