// The folders that hold journals, and what is found in them at a mount.
#pragma once

#include "cache/write_back/journal.h"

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

// The latest named first. With `tidies`, it deletes what is left of journals that were removed, or
// that a crash took before they were ever synced.
Setup<std::vector<FoundJournal>> find_journals(const JournalFolders& folders, bool tidies);

}  // namespace nearfs::cache
