// Compares the journals on disk with what the last daemon has noted of them. For the thread that
// starts the cache.
#pragma once

#include "cache/journal/journal_store.h"
#include "cache/writeback/dirty_table.h"

namespace nearfs::cache {

class InheritedJournals {
 public:
  InheritedJournals(const Notes& notes, InodeTable& inodes, const std::vector<FoundJournal>& found);

  // Its file, if a program has that open or it is local, and it has no journal yet. Else null.
  InodeRef file_of(const FoundJournal& found) const;
  // Whether it holds all that was acknowledged. A torn end is then of a write that is sent again.
  bool is_whole(JournalId journal) const { return whole_.contains(journal); }
  // The files whose journals lack something that was acknowledged, or are gone.
  const std::vector<FileId>& with_lost_writes() const { return with_lost_writes_; }

 private:
  InodeTable& inodes_;
  // They stay until each journal has a note of this daemon's.
  std::unordered_map<JournalId, Inherited<JournalNote>> noted_;
  std::unordered_set<JournalId> whole_;
  std::vector<FileId> with_lost_writes_;
};

}  // namespace nearfs::cache
