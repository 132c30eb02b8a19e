// What a daemon costs once its work is done: how often it wakes, and how many threads it keeps.

#include <iostream>
#include <map>
#include <numeric>
#include <ranges>
#include <thread>

#include "tests/support/mount.h"
#include "tests/support/slow_origin.h"
#include "usage.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr double kMostWakeUpsPerSecond = 5;
constexpr std::chrono::seconds kTimeToSettle{15};
constexpr std::chrono::seconds kTimeWatched{20};
constexpr int kFilesOfLightJob = 300;

// Reads cold files, and writes as many through and back, from several programs at once.
void run_light_job(const test::SlowOrigin& origin, const test::Mount& mount) {
  constexpr int kPrograms = 8;
  const std::string bytes(64 * test::kKiB, 'x');
  for (int file = 0; file < kFilesOfLightJob; ++file)
    test::write_file(origin.backing() / (std::to_string(file) + ".cold"), bytes);
  std::vector<std::jthread> programs;
  programs.reserve(kPrograms);
  for (int program = 0; program < kPrograms; ++program) {
    programs.emplace_back([&, program] {
      for (int file = program; file < kFilesOfLightJob; file += kPrograms) {
        const std::string path = mount.path() / std::to_string(file);
        test::write_file(path + ".through", test::read_file(path + ".cold"));
        test::write_file(path + ".back", bytes);
      }
    });
  }
}

// A thread's count goes when it ends, so this looks often and keeps the last that it saw of each.
double wake_ups_per_second(pid_t daemon) {
  const auto total = [](const std::map<pid_t, std::uint64_t>& by_thread) {
    const auto counts = std::views::values(by_thread);
    return std::accumulate(counts.begin(), counts.end(), std::uint64_t{0});
  };
  std::map<pid_t, std::uint64_t> latest = sleeps_by_thread(daemon);
  const std::uint64_t before = total(latest);
  const auto end = std::chrono::steady_clock::now() + kTimeWatched;
  while (std::chrono::steady_clock::now() < end) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    for (const auto& [thread, count] : sleeps_by_thread(daemon)) latest[thread] = count;
  }
  return static_cast<double>(total(latest) - before) / kTimeWatched.count();
}

}  // namespace

bool cost_when_idle(const Settings& /*settings*/) {
  const test::SlowOrigin origin({.speed = {.delay = std::chrono::milliseconds(2)}});
  test::Mount mount(
      origin.path(),
      {.revalidate = "1s", .config = "rules: [{match: {path: '**/*.back'}, write: back}]"});
  run_light_job(origin, mount);
  mount.flush();
  const std::size_t threads_after_job = sleeps_by_thread(mount.pid()).size();
  std::this_thread::sleep_for(kTimeToSettle);
  const double wake_ups = wake_ups_per_second(mount.pid());
  const bool met = wake_ups <= kMostWakeUpsPerSecond;
  std::cout << "  threads: " << threads_after_job << " after a light job, "
            << sleeps_by_thread(mount.pid()).size() << " when idle\n"
            << "  wake-ups a second: " << wake_ups << ", at most " << kMostWakeUpsPerSecond
            << (met ? ": met\n" : ": MISSED\n");
  mount.unmount();
  return met;
}

}  // namespace nearfs::bench
