#include "cache/base/parallel.h"

#include <algorithm>
#include <thread>

#include "cache/base/executor.h"

namespace nearfs::cache {

void for_each_in_parallel(std::size_t count, const std::function<void(std::size_t)>& task) {
  constexpr std::size_t kRun = 512;
  // The tasks share a few mutexes, at which more threads would only queue.
  constexpr std::size_t kMostThreads = 4;
  const auto do_run = [&](std::size_t run) {
    for (std::size_t index = run * kRun; index < std::min(count, (run + 1) * kRun); ++index)
      task(index);
  };
  if (count <= kRun) {
    do_run(0);
    return;
  }
  const std::size_t width =
      std::clamp<std::size_t>(std::thread::hardware_concurrency(), 1, kMostThreads);
  Executor helpers("nearfs-load");
  TaskGroup(helpers, width).for_each((count + kRun - 1) / kRun, width, do_run);
}

}  // namespace nearfs::cache
