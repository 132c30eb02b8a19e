// Changes a file's size, mode, owner, times and extended attributes. Thread-safe; callers hold no
// lock.
#pragma once

#include "cache/ops/passthrough_copies.h"

namespace nearfs::cache {

class AttributeEditor {
 public:
  AttributeEditor(Paths& paths, Versions& versions, Resolver& resolver, Xattrs& xattrs,
                  RuleEnforcer& enforcer, ContentUpdater& updater, DirtyTable& table,
                  Destager& destager, DirtyEditor& dirty, PassthroughCopies& copies)
      : paths_(paths),
        versions_(versions),
        resolver_(resolver),
        xattrs_(xattrs),
        enforcer_(enforcer),
        updater_(updater),
        table_(table),
        destager_(destager),
        dirty_(dirty),
        copies_(copies) {}

  // `writer` is the origin's descriptor for an ftruncate, or null.
  Result<Entry> change(const InodeRef& inode, AttributeChange change, const OriginFileRef& writer);
  Result<> set_xattr(Inode& inode, const std::string& name, std::span<const char> value, int flags);
  Result<> remove_xattr(Inode& inode, const std::string& name);

 private:
  // Makes it at the origin, unless the file has become dirty and it is one for the journal.
  Result<Destination> change_through(Inode& inode, const AttributeChange& change,
                                     OriginFileRef file);

  Paths& paths_;
  Versions& versions_;
  Resolver& resolver_;
  Xattrs& xattrs_;
  RuleEnforcer& enforcer_;
  ContentUpdater& updater_;
  DirtyTable& table_;
  Destager& destager_;
  DirtyEditor& dirty_;
  PassthroughCopies& copies_;
};

}  // namespace nearfs::cache
