// What the daemon needs for each file that the kernel has looked up and still remembers.

#include <cmath>
#include <iostream>

#include "comparison.h"
#include "tests/support/sandbox.h"
#include "tiny_files.h"
#include "usage.h"
#include "workloads.h"

namespace nearfs::bench {

bool memory_per_node(const Settings& settings) {
  constexpr double kMostBytes = 500;
  const TinyFiles set{settings.files, 1000};
  const test::TempDir origin;
  test::Mount mount(origin.path(), room_for_tiny_files(set.files));
  cache_tiny_files(origin.path(), mount, set);
  mount.remount();
  mount.flush(kLongestStep);  // waits for the load

  const auto memory_after_looking_up = [&](std::uint64_t first, std::uint64_t end) {
    for (std::uint64_t number = first; number < end; ++number) {
      if (std::filesystem::file_size(mount.path() / set.path_of(number)) != 1)
        throw std::runtime_error("a wrong size");
    }
    test::report_progress();
    return anonymous_memory_of(mount.pid());
  };
  // The first half also fills what has a fixed size, such as the cache of metadata.
  const std::uint64_t half = set.files / 2;
  const double before = memory_after_looking_up(0, half);
  const double after = memory_after_looking_up(half, set.files);
  std::cout << "  " << std::lround(before / test::kMiB) << " MiB with " << half << " nodes, "
            << std::lround(after / test::kMiB) << " MiB with " << set.files << '\n';
  mount.unmount();
  return print_ratio("bytes for each node",
                     (after - before) / static_cast<double>(set.files - half), kMostBytes);
}

}  // namespace nearfs::bench
