// A folder's entries at one moment, "." and ".." first. Immutable once shared.
#pragma once

#include <memory>
#include <vector>

#include "cache/metadata/names.h"

namespace nearfs::fuse {

struct Listing {
  // While the folder's is the same, so are its entries.
  struct Stamp {
    std::uint32_t entry_changes = 0;
    cache::WallTime listed_at;
    cache::FileId parent{};

    bool operator==(const Stamp&) const = default;
  };

  Stamp stamp;
  std::vector<cache::DirectoryEntry> entries;
};

using ListingRef = std::shared_ptr<const Listing>;

}  // namespace nearfs::fuse
