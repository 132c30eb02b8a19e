// Ways to damage the files of a cache folder.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace nearfs::test {

// The files at or below `folder` whose names contain `part`.
std::vector<std::filesystem::path> files_below(const std::filesystem::path& folder,
                                               std::string_view part = "");

// As a disk would do it, with no trace in the mtime.
void flip_bit(const std::filesystem::path& file, std::size_t offset);
// The same in the copy or the chunk that holds these bytes. Throws if none does.
void flip_bit_in_cached(const std::filesystem::path& cache_dir, std::string_view bytes);
// Overwrites the start of a file in place, so that a descriptor that is open sees it too.
void scramble(const std::filesystem::path& file, std::size_t size);

}  // namespace nearfs::test
