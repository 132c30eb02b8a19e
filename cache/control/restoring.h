// Rebuilds a working set in a cache that may be smaller, of an origin that may have changed.
#pragma once

#include <span>
#include <stop_token>

#include "cache/control/shared_tally.h"

namespace nearfs::cache {

// Marks the paths that still exist. Returns whether there were any.
bool restore_pins(FileSystem& fs, std::span<const SetEntry> entries);

void restore_data(FileSystem& fs, std::span<const SetEntry> entries, SharedTally& tally,
                  const std::stop_token& stop);

}  // namespace nearfs::cache
