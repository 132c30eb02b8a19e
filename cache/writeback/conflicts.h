// Keeps both versions of a file that someone else has changed or deleted at the origin while it was
// dirty: theirs is left as they made it, and ours gets a new file beside it. Thread-safe; callers
// hold no lock.
#pragma once

#include "cache/data/content_reader.h"
#include "cache/namespace/xattrs.h"
#include "cache/writeback/destage_state.h"
#include "cache/writeback/dirty_file_restorer.h"

namespace nearfs::cache {

struct DestageTarget {
  OriginFileRef file;
  Attributes attributes;
};

// The path beside `path` for our side of a conflict, with its extension last, so that it opens as
// the original does. Attempts count from 1.
std::string conflict_path(const std::string& path, int attempt, WallTime found_at);

class Conflicts {
 public:
  Conflicts(OriginTree& origin, Versions& versions, Xattrs& xattrs, ContentReader& reader,
            DirtyInodes& inodes, DirtyTable& table, DirtyFileRestorer& restorer,
            DestageStats& stats, const Clock& clock)
      : origin_(origin),
        versions_(versions),
        xattrs_(xattrs),
        reader_(reader),
        inodes_(inodes),
        table_(table),
        restorer_(restorer),
        stats_(stats),
        clock_(clock) {}

  // `theirs` is what has the name now, if anything that can be read does. Returns the new file,
  // which holds the base that the dirty data goes over.
  Result<DestageTarget> keep_both(const DirtyRef& file, const OriginFileRef& theirs);

 private:
  Result<> make_folders(const std::string& path);
  Result<OriginFileRef> create_with_folders(const std::string& path, const Attributes& own);
  Result<OriginFileRef> create_beside(const Attributes& own, bool may_keep_name,
                                      Conflict& conflict);

  OriginTree& origin_;
  Versions& versions_;
  Xattrs& xattrs_;
  ContentReader& reader_;
  DirtyInodes& inodes_;
  DirtyTable& table_;
  DirtyFileRestorer& restorer_;
  DestageStats& stats_;
  const Clock& clock_;
};

}  // namespace nearfs::cache
