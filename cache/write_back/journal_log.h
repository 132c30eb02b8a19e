// A log's bytes: how an entry is framed, and what is made of a log that a crash or a failing disk
// has left.
#pragma once

#include "cache/write_back/journal_folder.h"
#include "cache/write_back/journal_state.h"

namespace nearfs::cache {

std::string frame_entry(JournalId id, const JournalEntry& entry);

struct Replayed {
  JournalState state;
  bool has_home = false;
  // Every byte of the log was taken, and all that it says is durable.
  bool is_settled = false;
  // Writes that had not been synced did not all reach the disk. Those before the first are kept.
  bool has_lost_tail = false;
  std::uint64_t log_bytes = 0;
  Segment next_segment = 0;  // at the least
  std::uint64_t durable_through = 0;
};

// Changes nothing on disk.
Result<Replayed> replay(JournalFolder& folder, JournalId id, const JournalFolder::Listed& listed);

}  // namespace nearfs::cache
