// Takes one NameStep at the origin, without harm to what another host has done there, and has the
// cache follow. Thread-safe, but one step runs on a file at a time. Callers hold no lock.
//
// The step is in the file's record before this begins, and is taken out once its outcome is known.
// Until then PendingNames covers both of its names, so the folders need not be locked, and many
// steps run in one folder at once.
#pragma once

#include "cache/namespace/own_changes.h"
#include "cache/writeback/name_conflicts.h"
#include "cache/writeback/new_file_sender.h"
#include "cache/writeback/publisher.h"

namespace nearfs::cache {

class NameSender {
 public:
  NameSender(OriginTree& origin, InodeTable& inodes, Paths& paths, Versions& versions, Names& names,
             PendingNames& pending_names, UnresolvedRenames& renames, Resolver& resolver,
             Lister& lister, Invalidations& invalidations, PendingInodes& pending_inodes,
             PendingTable& table, DirtyTable& dirty, Publisher& publisher, Destager& destager,
             NewFileSender& new_files, NameConflicts& conflicts)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        versions_(versions),
        names_(names),
        pending_names_(pending_names),
        renames_(renames),
        resolver_(resolver),
        lister_(lister),
        invalidations_(invalidations),
        pending_inodes_(pending_inodes),
        table_(table),
        dirty_(dirty),
        publisher_(publisher),
        destager_(destager),
        new_files_(new_files),
        conflicts_(conflicts) {}

  // Succeeds also after a conflict, which leaves the record ready for another step. `replaced` has
  // the step's new name at the origin, and may be null.
  Result<> send(const InodeRef& inode, const InodeRef& replaced);
  // Finds out what has come of a step that a crash or a timeout has cut short.
  Result<> resolve(const InodeRef& inode);
  // If that step is a rename, nothing else must be learnt from the origin until it is resolved.
  void note_interrupted(const InodeRef& inode);

 private:
  enum class Outcome : std::uint8_t {
    kDone,
    kSourceGone,
    kSourceChanged,  // of a file that is to be deleted
    kTargetTaken,
    kTargetChanged,  // the file that it was to replace
    kTargetFilled,
    kFolderGone,
  };
  struct Step;

  Step step_of(const InodeRef& inode, InodeRef replaced);
  Result<> send_data_first(const Step& step);
  Result<Outcome> take(Step& step);
  Result<> deal_with(const Step& step, Outcome outcome);
  Result<> make_folder_again(const Step& step);
  void end(const Step& step);

  Result<Outcome> make(Step& step);
  Result<Outcome> link(Step& step);
  Result<Outcome> rename(Step& step);
  Result<Outcome> remove(Step& step);
  Result<> rename_without_replacing(const std::string& from, const std::string& to);
  Result<Outcome> explain_missing_target(const Step& step, const std::string& source);
  bool holds_only_leftovers(const std::string& folder);
  void sync_folders(const Step& step);

  // Once the origin has done it, with the inodes' locks held.
  void note_linked(const Step& step, const Observation& seen);
  void note_renamed(const Step& step);
  void note_removed(const Step& step);
  void follow_in_journal(const InodeRef& inode);
  std::vector<DirtyRef> dirty_files_moved_by(const Step& step);
  std::vector<DirtyRef> carry_journals(const Step& step);

  Result<> resolve_now(const InodeRef& inode);
  Result<> resolve_change(Step& step);
  // Nothing if it has no such name.
  Result<std::optional<Attributes>> look_at(const std::string& path);
  Result<std::string> path_of(const NameInFolder& name);
  bool is_as_we_knew_it(const Inode& inode, const Attributes& seen);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  PendingNames& pending_names_;
  UnresolvedRenames& renames_;
  Resolver& resolver_;
  Lister& lister_;
  Invalidations& invalidations_;
  PendingInodes& pending_inodes_;
  PendingTable& table_;
  DirtyTable& dirty_;
  Publisher& publisher_;
  Destager& destager_;
  NewFileSender& new_files_;
  NameConflicts& conflicts_;
};

struct NameSender::Step {
  Place from_place() const { return {*from_folder, from->name}; }
  Place to_place() const { return {*to_folder, to->name}; }

  InodeRef inode;
  InodeRef replaced;
  std::optional<NameInFolder> from;
  std::optional<NameInFolder> to;
  InodeRef from_folder;
  InodeRef to_folder;
  bool is_in_doubt = false;  // the origin may have taken it, and the cache has not followed
  bool is_done = false;
  std::optional<NewFileSender::Made> made;
};

}  // namespace nearfs::cache
