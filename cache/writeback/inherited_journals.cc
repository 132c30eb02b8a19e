#include "cache/writeback/inherited_journals.h"

namespace nearfs::cache {

InheritedJournals::InheritedJournals(const Notes& notes, InodeTable& inodes,
                                     const std::vector<FoundJournal>& found)
    : inodes_(inodes) {
  for (Inherited<JournalNote>& one : notes.take<JournalNote>())
    noted_.try_emplace(one.value.journal, std::move(one));
  if (noted_.empty()) return;

  for (const FoundJournal& one : found) {
    const auto noted = noted_.find(one.id);
    if (noted != noted_.end() && one.journal &&
        one.journal->summary().shape.changed >= noted->second.value.changed)
      whole_.insert(one.id);
  }
  for (const auto& [journal, noted] : noted_) {
    if (!whole_.contains(journal)) with_lost_writes_.push_back(noted.value.file);
  }
}

InodeRef InheritedJournals::file_of(const FoundJournal& found) const {
  const auto noted = noted_.find(found.id);
  InodeRef inode = noted == noted_.end() ? nullptr : inodes_.find(noted->second.value.file);
  if (!inode || inode->is_dirty()) return nullptr;
  // A local file is renamed in its journal first, so its path may lead to the file that it
  // replaces.
  return inode->opens().handles > 0 || found.journal->header().is_local ? inode : nullptr;
}

}  // namespace nearfs::cache
