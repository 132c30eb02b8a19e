// How long a mount takes when the cache holds very many files.

#include <cmath>
#include <iostream>
#include <stdexcept>

#include "comparison.h"
#include "tests/support/mount.h"
#include "tiny_files.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr double kLongestMountMilliseconds = 1000;

void await_commands(const test::Mount& mount) {
  test::eventually([&] { return test::run_nearfs({"status", mount.path()}).status == 0; });
}

}  // namespace

bool time_to_mount(const Settings& settings) {
  const test::TempDir origin;
  const test::MountOptions options = room_for_tiny_files(settings.files);
  test::Mount empty(origin.path(), options);
  test::Mount full(origin.path(), options);
  cache_tiny_files(origin.path(), full, {.files = settings.files});
  std::cout << "  " << settings.files << " files, "
            << full.status().number("metadata_bytes") / test::kKiB << " KiB of tags\n";

  empty.options().awaits_status = full.options().awaits_status = false;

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
      await_commands(*mount);
      mount->flush(kLongestStep);
      mount->unmount();
    }
  };
  const auto crash = [&] {
    stop_cleanly();
    full.mount();
    await_commands(full);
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
