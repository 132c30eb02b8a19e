#include "tiny_files.h"

#include <fcntl.h>

#include <algorithm>
#include <stdexcept>

#include "tests/support/sandbox.h"

namespace nearfs::bench {

std::filesystem::path TinyFiles::path_of(std::uint64_t number) const {
  return std::to_string(number - (number % in_a_folder)) + "/" + std::to_string(number);
}

test::MountOptions room_for_tiny_files(std::uint64_t files) {
  // A block for the copy, and enough more that no record is pruned.
  constexpr std::uint64_t kRoomForAFile = 16 * test::kKiB;
  return {.size = std::to_string((files * kRoomForAFile) + (64 * test::kMiB)) + "B"};
}

void cache_tiny_files(const std::filesystem::path& origin, const test::Mount& mount,
                      TinyFiles set) {
  for (std::uint64_t first = 0; first < set.files; first += set.in_a_folder) {
    const std::filesystem::path folder = set.path_of(first).parent_path();
    std::filesystem::create_directory(origin / folder);
    for (std::uint64_t i = first; i < std::min(first + set.in_a_folder, set.files); ++i) {
      // A hole of one byte takes no block at the origin.
      const test::OpenFile file(origin / set.path_of(i), O_WRONLY | O_CREAT);
      if (file.stat().st_size == 0) file.truncate(1);
    }
    test::run_checked({test::nearfs_program(), "warm", mount.path() / folder}, kLongestStep);
    test::report_progress();
  }
  const std::uint64_t cached = mount.status().number("levels.file.files");
  if (cached != set.files)
    throw std::runtime_error("only " + std::to_string(cached) + " are cached");
}

}  // namespace nearfs::bench
