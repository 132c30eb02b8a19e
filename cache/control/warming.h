// Fetches a list of files into the cache, many at a time.
#pragma once

#include <span>
#include <stop_token>

#include "cache/control/shared_tally.h"

namespace nearfs::cache {

inline constexpr std::size_t kParallelFiles = 32;

struct FilePart {
  std::string path;
  RangeSet ranges{kWholeFile};
  bool counts_as_file = true;  // false if an earlier part is of the same file
};

// Returns once each is on the cache disk or has been counted as failed, or when it is stopped.
void warm_files(FileSystem& fs, std::span<const std::string> paths, SharedTally& tally,
                const std::stop_token& stop);

// The same, but it returns the places in `parts` of those that found no room or kept changing.
std::vector<std::size_t> warm_parts(FileSystem& fs, std::span<const FilePart> parts,
                                    SharedTally& tally, const std::stop_token& stop);

}  // namespace nearfs::cache
