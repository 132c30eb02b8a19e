#include "cache/writeback/inherited_journals.h"

namespace nearfs::cache {

InheritedJournals::InheritedJournals(const Notes& notes, InodeTable& inodes,
                                     const std::vector<FoundJournal>& found)
    : inodes_(inodes) {
  for (Inherited<JournalNote>& one : notes.take<JournalNote>())
    noted_.try_emplace(one.value.journal, std::move(one));
  if (noted_.empty()) return;
  std::unordered_set<JournalId> whole;
  for (const FoundJournal& one : found) {
    const auto noted = noted_.find(one.id);
    if (noted != noted_.end() && one.journal &&
        one.journal->summary().shape.changed >= noted->second.value.changed)
      whole.insert(one.id);
  }
  for (const auto& [journal, noted] : noted_) {
    if (!whole.contains(journal)) with_lost_writes_.push_back(noted.value.file);
  }
}

InodeRef InheritedJournals::open_file_of(JournalId journal) const {
  const auto noted = noted_.find(journal);
  InodeRef inode = noted == noted_.end() ? nullptr : inodes_.find(noted->second.value.file);
  return inode && inode->opens().handles > 0 && !inode->is_dirty() ? inode : nullptr;
}

}  // namespace nearfs::cache
