// How long a mount takes when the cache holds very many files.

#include <fcntl.h>

#include <cmath>
#include <iostream>
#include <stdexcept>

#include "comparison.h"
#include "tests/support/mount.h"
#include "tests/support/sandbox.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr double kLongestMountMilliseconds = 1000;
constexpr std::uint64_t kFilesInAFolder = 5000;
// A block for the copy, and enough more that no record is pruned.
constexpr std::uint64_t kRoomForAFile = 16 * test::kKiB;
constexpr std::chrono::minutes kLongestStep{5};

// Each file is a hole of one byte, which takes no block at the origin.
void cache_tiny_files(const std::filesystem::path& origin, const test::Mount& mount,
                      std::uint64_t files) {
  for (std::uint64_t first = 0; first < files; first += kFilesInAFolder) {
    const std::string folder = std::to_string(first);
    std::filesystem::create_directory(origin / folder);
    for (std::uint64_t i = first; i < std::min(first + kFilesInAFolder, files); ++i) {
      test::OpenFile(origin / folder / std::to_string(i), O_WRONLY | O_CREAT).truncate(1);
    }
    test::run_checked({test::nearfs_program(), "warm", mount.path() / folder}, kLongestStep);
    test::report_progress();
  }
  const std::uint64_t cached = mount.status().number("levels.file.files");
  if (cached != files) throw std::runtime_error("only " + std::to_string(cached) + " are cached");
}

}  // namespace

bool time_to_mount(const Settings& settings) {
  const test::TempDir origin;
  const test::MountOptions options{
      .size = std::to_string((settings.files * kRoomForAFile) + (64 * test::kMiB)) + "B"};
  test::Mount empty(origin.path(), options);
  test::Mount full(origin.path(), options);
  cache_tiny_files(origin.path(), full, settings.files);
  std::cout << "  " << settings.files << " files, "
            << full.status().number("metadata_bytes") / test::kKiB << " KiB of tags\n";

  // The daemon that filled the cache leaves the longest log to replay, and can die only once.
  full.crash();
  const auto start = std::chrono::steady_clock::now();
  full.mount();
  const std::chrono::duration<double, std::milli> busy = std::chrono::steady_clock::now() - start;
  const bool met_when_busy = busy.count() <= kLongestMountMilliseconds;
  std::cout << "  kill -9 right after filling, once: " << std::lround(busy.count())
            << (met_when_busy ? " ms: met\n" : " ms: MISSED\n");

  // Both, so that the background work of one does not slow the other.
  const auto stop_cleanly = [&] {
    for (test::Mount* mount : {&empty, &full}) {
      if (!mount->running()) continue;
      mount->flush(kLongestStep);
      mount->unmount();
    }
  };
  const auto crash = [&] {
    stop_cleanly();
    full.mount();
    full.flush(kLongestStep);
    full.crash();
  };
  const auto mount_and_read = [&] {
    full.mount();
    if (test::read_file(full.path() / "0/0").size() != 1) throw std::runtime_error("a wrong read");
  };
  const bool met =
      compare({{.name = "an empty cache", .prepare = stop_cleanly, .run = [&] { empty.mount(); }},
               {.name = "a clean stop",
                .prepare = stop_cleanly,
                .run = mount_and_read,
                .most_milliseconds = kLongestMountMilliseconds},
               {.name = "kill -9",
                .prepare = crash,
                .run = mount_and_read,
                .most_milliseconds = kLongestMountMilliseconds}},
              settings.rounds);
  stop_cleanly();
  return met && met_when_busy;
}

}  // namespace nearfs::bench
