// Works out the next step that brings a pending file at the origin closer to what the mount shows,
// or which other file must go first. It asks the origin nothing. Thread-safe.
#pragma once

#include "cache/namespace/case_aliases.h"
#include "cache/writeback/pending_table.h"

namespace nearfs::cache {

struct ReplayPlan {
  enum class Kind : std::uint8_t {
    kNothing,
    kWait,        // for `other`
    kResolve,     // find out what has come of the record's step
    kNames,       // take `step`, which replaces `other`, if that is set
    kAttributes,  // send `edits`
    kStat,        // ask for the attributes of a folder whose entries have arrived
  };

  Kind kind = Kind::kNothing;
  PendingFileRef other;
  WaitReason reason{};
  NameStep step;
  AttributeEdits edits;
  bool is_last = false;  // the origin then has all that the record says
};

class ReplayPlanner {
 public:
  ReplayPlanner(PendingNames& names, CaseAliases& aliases, Paths& paths)
      : names_(names), aliases_(aliases), paths_(paths) {}

  // It may change what the file's schedule remembers for it.
  ReplayPlan plan(const PendingTable::Access& table, PendingFile& file);

  // Of a file's edits, those that can go now. A folder's times wait for its entries, and so does a
  // mode that would keep those out.
  static AttributeEdits sendable_edits(const PendingFile& file);

 private:
  using Table = const PendingTable::Access&;

  std::optional<ReplayPlan> plan_names(Table table, PendingFile& file);
  ReplayPlan plan_arrival(Table table, PendingFile& file, const std::optional<NameInFolder>& from,
                          const NameInFolder& to);
  ReplayPlan plan_removal(Table table, PendingFile& file, const NameInFolder& from);
  std::optional<ReplayPlan> plan_publication(Table table, PendingFile& file);
  // The other file that has that name at the origin, or is about to.
  PendingFileRef holder_of(Table table, const PendingFile& file, const NameInFolder& name);
  bool may_replace(const PendingFile& file, const PendingFile& holder, const NameInFolder& name);
  bool keeps_name_while_open(const PendingFile& file);
  bool ignores_case(Table table, FileId folder);

  PendingNames& names_;
  CaseAliases& aliases_;
  Paths& paths_;
};

}  // namespace nearfs::cache
