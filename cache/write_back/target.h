// Opens the origin's file that a dirty file is destaged to. If someone else has changed or deleted
// that, it is left as they made it, and the dirty file gets a new one beside it.
#pragma once

#include "cache/write_back/dirty_file.h"

namespace nearfs::cache {

struct FileSystem;

struct Target {
  OriginFileRef file;
  Attributes attributes;
};

// For the file's round, which holds no lock. Both fail with EAGAIN if nothing is wrong, but it is
// too early to tell where the data must go.
Result<Target> open_target(FileSystem& fs, const DirtyRef& file);
// `theirs` is what has the name now, if anything that can be read does.
Result<Target> keep_both(FileSystem& fs, const DirtyRef& file, const OriginFileRef& theirs);

}  // namespace nearfs::cache
