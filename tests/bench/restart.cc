// For how long programs wait when the daemon is replaced, with many nodes in the kernel.

#include <fcntl.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <future>
#include <iostream>

#include "comparison.h"
#include "tests/support/sandbox.h"
#include "tiny_files.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr std::uint64_t kRestartNodes = 100'000;
constexpr std::uint64_t kRestartOpenFiles = 500;
constexpr double kLongestPauseMilliseconds = 1000;

// The longest that an open takes while `interrupt` runs. Each open asks the daemon.
double longest_open(const std::filesystem::path& file, const std::function<void()>& interrupt) {
  std::atomic<bool> is_over = false;
  auto longest = std::async(std::launch::async, [&] {
    double most = 0;
    while (!is_over)
      most = std::max(most, milliseconds_of([&] { test::OpenFile(file, O_RDONLY).close(); }));
    return most;
  });
  interrupt();
  is_over = true;
  return longest.get();
}

}  // namespace

bool pause_of_restart(const Settings& settings) {
  const TinyFiles set{std::min(settings.files, kRestartNodes), 1000};
  const test::TempDir origin;
  test::MountOptions options = room_for_tiny_files(set.files);
  options.arguments = {"--supervise"};
  test::Mount mount(origin.path(), options);
  cache_tiny_files(origin.path(), mount, set);
  std::vector<test::OpenFile> open;
  open.reserve(kRestartOpenFiles);
  for (std::uint64_t number = 0; number < std::min(set.files, kRestartOpenFiles); ++number)
    open.emplace_back(mount.path() / set.path_of(number), O_RDONLY);

  const auto restart = [&] {
    test::run_checked({test::nearfs_program(), "restart", mount.path()});
  };
  const auto kill = [&] {
    const std::uint64_t daemon = mount.status().number("pid");
    ::kill(static_cast<pid_t>(daemon), SIGKILL);
    test::eventually([&] { return mount.status().number("pid") != daemon; });
  };
  std::cout << "  " << set.files << " nodes, " << open.size() << " open files\n";
  bool met = true;
  for (const bool is_restart : {true, false}) {
    std::vector<double> pauses;
    std::vector<double> backlogs;
    for (int round = 0; round < settings.rounds; ++round) {
      for (std::uint64_t number = 0; number < set.files; ++number) {
        if (std::filesystem::file_size(mount.path() / set.path_of(number)) != 1)
          throw std::runtime_error("a wrong size");
      }
      pauses.push_back(
          longest_open(mount.path() / set.path_of(0), [&] { is_restart ? restart() : kill(); }));
      // It returns once the kernel has had every notice that the new daemon has queued.
      backlogs.push_back(milliseconds_of([&] {
        test::run_checked({test::nearfs_program(), "refresh", mount.path() / set.path_of(0)});
      }));
      test::report_progress();
    }
    const std::string what = is_restart ? "a restart" : "kill -9";
    print_ratio(what + ", median pause in ms", median_of(pauses), std::nullopt);
    print_ratio(what + ", first refresh in ms", median_of(backlogs), std::nullopt);
    met = print_ratio(what + ", longest pause in ms", std::ranges::max(pauses),
                      is_restart ? std::optional(kLongestPauseMilliseconds) : std::nullopt) &&
          met;
  }
  open.clear();
  mount.unmount();
  return met;
}

}  // namespace nearfs::bench
