// Changes a file's size, mode, owner and times. Thread-safe; callers hold no lock.
#pragma once

#include "cache/metadata/operation_locks.h"
#include "cache/metadata/view.h"
#include "cache/rules/enforcer.h"
#include "cache/write_back/dirty_editor.h"

namespace nearfs::cache {

class AttributeEditor {
 public:
  AttributeEditor(InodeTable& inodes, Versions& versions, Names& names, View& view, DataCache& data,
                  Rules& rules, Enforcer& enforcer, DirtyEditor& dirty)
      : inodes_(inodes),
        versions_(versions),
        names_(names),
        view_(view),
        data_(data),
        rules_(rules),
        enforcer_(enforcer),
        dirty_(dirty) {}

  // `writer` is the descriptor of an ftruncate, or null.
  Result<Entry> change(const InodeRef& inode, AttributeChange change, OriginFileRef writer);

 private:
  // Fails with EINPROGRESS if the file has become dirty, and the change is one for its journal.
  Result<> change_through(const InodeRef& inode, const AttributeChange& change, OriginFileRef file);

  InodeTable& inodes_;
  Versions& versions_;
  Names& names_;
  View& view_;
  DataCache& data_;
  Rules& rules_;
  Enforcer& enforcer_;
  DirtyEditor& dirty_;
};

}  // namespace nearfs::cache
