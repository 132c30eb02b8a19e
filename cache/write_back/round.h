// One round of destaging: the oldest of a file's dirty data goes to the origin, is synced there,
// and leaves the journal. One round runs on a file at a time. It holds no lock while the origin
// takes data, so the file can be read, written and renamed meanwhile.
#pragma once

#include <stop_token>

#include "cache/write_back/dirty_file.h"

namespace nearfs::cache {

struct FileSystem;

struct RoundTerms {
  std::uint64_t bytes = 0;  // about this much
  bool is_awaited = false;
  std::stop_token stop;
};

struct Delivery {
  Journal::Mark mark;
  bool is_everything = false;
  bool has_shape = false;  // the origin has the size and times as of the mark
};

// Fails with ECANCELED if it is stopped, or the file is deleted.
Result<Delivery> destage_round(FileSystem& fs, const DirtyRef& file, const RoundTerms& terms);

}  // namespace nearfs::cache
