// The folders that hold a cache's journals, at a mount: pairing them, and finding what is in them.
// Nothing else may change them meanwhile.
#pragma once

#include <filesystem>

#include "cache/journal/journal.h"

namespace nearfs::cache {

struct FoundJournal {
  JournalId id{};
  std::unique_ptr<Journal> journal;       // null if no log of it can be read
  std::vector<Journal::Found> by_folder;  // empty for a small one
  bool is_of_change_log = false;          // it stands for the segments of a damaged one
  WallTime written_at;
  WallTime named_at;
  bool has_lost_tail = false;

  std::uint64_t data_bytes() const;
};

struct FoundWork {
  // At most one of them has rows for any origin, unless a disk has failed to delete an older one.
  std::vector<std::unique_ptr<ChangeLog>> logs;
  std::vector<FoundJournal> journals;  // the most recently named first
};

// `mirror_dir` may be empty.
JournalFolders journal_folders(const std::filesystem::path& cache_dir,
                               const std::filesystem::path& mirror_dir,
                               const std::shared_ptr<Disk>& disk);

JournalFolders change_log_folders(const JournalFolders& folders);

// With `tidies`, it deletes the remains of journals that were being removed, or that a crash tore
// before they were ever synced, and settles the change logs.
UserResult<FoundWork> find_work(const JournalFolders& folders, const Clock& clock, bool tidies);

// Detects an outdated mirror: one that missed a mount of its cache may hold journals that have been
// destaged since. The two folders share a random word, which a mount without the mirror discards.
// An outdated mirror's journals are moved aside. A cache that has no word is new, and takes the
// mirror's journals. `mirror_dir` is empty if there is none.
UserResult<> pair_with_mirror(const std::filesystem::path& cache_dir,
                              const std::filesystem::path& mirror_dir);

}  // namespace nearfs::cache
