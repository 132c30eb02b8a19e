// Makes new names: first at the origin, then in the cache. Thread-safe; callers hold no lock.
#pragma once

#include "cache/ops/journal_maker.h"
#include "cache/ops/open_file.h"
#include "cache/writeback/destager.h"
#include "cache/writeback/publisher.h"

namespace nearfs::cache {

class NameCreator {
 public:
  NameCreator(OriginTree& origin, Paths& paths, Versions& versions, Names& names,
              UnresolvedRenames& renames, Resolver& resolver, Rules& rules, RuleEnforcer& enforcer,
              DirtyTable& table, RenameLog& log, Publisher& publisher, Destager& destager,
              JournalMaker& journals)
      : origin_(origin),
        paths_(paths),
        versions_(versions),
        names_(names),
        renames_(renames),
        resolver_(resolver),
        rules_(rules),
        enforcer_(enforcer),
        table_(table),
        log_(log),
        publisher_(publisher),
        destager_(destager),
        journals_(journals) {}

  // FileSystem says what each does.
  Result<CreatedFile> create(Place place, int flags, mode_t mode, Creator creator,
                             policy::Caller* caller);
  Result<CreatedFile> create_nameless(Inode& folder, int flags, mode_t mode, Creator creator,
                                      policy::Caller* caller);
  Result<Entry> make(Place place, const NewNode& node, Creator creator);
  Result<Entry> link(const InodeRef& inode, Place place);

  bool is_under_local_rule(Place place, policy::Caller* caller);

 private:
  bool is_under_local_rule(const std::string& path, policy::Caller* caller);
  Result<Entry> link_locked(const InodeRef& inode, Place place);
  Result<> link_at_origin(const Inode& inode, Place place, const std::string& to);

  OriginTree& origin_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  UnresolvedRenames& renames_;
  Resolver& resolver_;
  Rules& rules_;
  RuleEnforcer& enforcer_;
  DirtyTable& table_;
  RenameLog& log_;
  Publisher& publisher_;
  Destager& destager_;
  JournalMaker& journals_;
};

}  // namespace nearfs::cache
