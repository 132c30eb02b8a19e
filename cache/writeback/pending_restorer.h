// At a mount, gives the records of an origin's change log their inodes and their journals again.
// Nothing else runs meanwhile, and only owner_of() is thread-safe.
#pragma once

#include "cache/journal/journal_store.h"
#include "cache/journal/pending_tree.h"
#include "cache/writeback/name_sender.h"

namespace nearfs::cache {

class PendingRestorer {
 public:
  PendingRestorer(ChangeLog& log, const JournalFolders& folders, InodeTable& inodes,
                  PendingInodes& pending_inodes, PendingTable& table, DirtyTable& dirty,
                  NameSender& names, const Clock& clock)
      : log_(log),
        folders_(folders),
        inodes_(inodes),
        pending_inodes_(pending_inodes),
        table_(table),
        dirty_(dirty),
        names_(names),
        clock_(clock) {}

  // In this order, with the second for each journal that was found.
  void restore_records();
  // The file that a record says the journal is of. Null if the journal's own paths must tell.
  InodeRef owner_of(JournalId journal) const;
  void finish();

 private:
  // Returns the files whose records it has changed or added.
  std::vector<FileId> mend_lost_folders(std::vector<LoggedRecord>& found);
  void stand_in_for_journal(const InodeRef& inode, const PendingRecord& record);

  ChangeLog& log_;
  const JournalFolders& folders_;
  InodeTable& inodes_;
  PendingInodes& pending_inodes_;
  PendingTable& table_;
  DirtyTable& dirty_;
  NameSender& names_;
  const Clock& clock_;
  // The journals that records name, sorted.
  std::vector<std::pair<JournalId, InodeRef>> owners_;
};

}  // namespace nearfs::cache
