// Fills a cache with very many files.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>

#include "tests/support/mount.h"

namespace nearfs::bench {

inline constexpr std::chrono::minutes kLongestStep{5};

// Numbered from 0. A folder has the name of its first file.
struct TinyFiles {
  std::filesystem::path path_of(std::uint64_t number) const;

  std::uint64_t files = 0;
  std::uint64_t in_a_folder = 5000;
};

test::MountOptions room_for_tiny_files(std::uint64_t files);
// Makes those that the origin lacks, and throws unless all end up cached.
void cache_tiny_files(const std::filesystem::path& origin, const test::Mount& mount, TinyFiles set);

}  // namespace nearfs::bench
