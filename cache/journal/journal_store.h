// The folders that hold a cache's journals, at a mount: pairing them, and finding what is in them.
// Nothing else may change them meanwhile.
#pragma once

#include <filesystem>

#include "cache/journal/journal.h"

namespace nearfs::cache {

struct FoundJournal {
  JournalId id{};
  std::unique_ptr<Journal> journal;  // null if no log of it can be read
  std::vector<Journal::Found> by_folder;
  WallTime written_at;
  bool has_lost_tail = false;

  std::uint64_t data_bytes() const;
};

// `mirror_dir` may be empty.
JournalFolders journal_folders(const std::filesystem::path& cache_dir,
                               const std::filesystem::path& mirror_dir,
                               const std::shared_ptr<Disk>& disk);

// The most recently named comes first. With `tidies`, it deletes the remains of journals that were
// being removed, or that a crash tore before they were ever synced.
UserResult<std::vector<FoundJournal>> find_journals(const JournalFolders& folders,
                                                    const Clock& clock, bool tidies);

// Detects an outdated mirror: one that missed a mount of its cache may hold journals that have been
// destaged since. The two folders share a random word, which a mount without the mirror discards.
// An outdated mirror's journals are moved aside. A cache that has no word is new, and takes the
// mirror's journals. `mirror_dir` is empty if there is none.
UserResult<> pair_with_mirror(const std::filesystem::path& cache_dir,
                              const std::filesystem::path& mirror_dir);

}  // namespace nearfs::cache
