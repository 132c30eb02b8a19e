// Whether an operation stays as quick, and the daemon as small, when the cache holds more files.
// The origin is a local folder, so that its delay hides nothing.

#include <algorithm>
#include <array>
#include <cstdio>
#include <stdexcept>
#include <thread>

#include "comparison.h"
#include "tests/support/sandbox.h"
#include "tiny_files.h"
#include "usage.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr std::chrono::seconds kRevalidate{5};
constexpr std::uint64_t kSampledFiles = 1000;
constexpr std::uint64_t kFilesInASmallFolder = 1000;
constexpr double kMostSlowdown = 2;  // that counts as flat, over a hundred times the files
constexpr double kMostDaemonMiB = 512;

using Costs = std::array<double, 3>;  // microseconds for a stat, a read and a listed name

struct Scale {
  Costs costs{};
  double mib = 0;
};

// Each file is met for the first time since the mount, so the kernel cannot answer for the daemon.
Costs sample_costs(test::Mount& mount, TinyFiles set) {
  const auto remount = [&] {
    mount.remount();
    mount.flush(kLongestStep);  // waits for the load
    // Or a small set would still be trusted from the last round, and spared what a large one does.
    std::this_thread::sleep_for(kRevalidate);
    test::report_progress();
  };
  const std::uint64_t count = std::min(kSampledFiles, set.files);
  std::vector<std::filesystem::path> paths;
  paths.reserve(count);
  constexpr std::uint64_t kPrimeStride = 7919;  // visits each once, out of order
  for (std::uint64_t i = 0; i < count; ++i) {
    paths.push_back(mount.path() / set.path_of(i * kPrimeStride % count * set.files / count));
  }
  remount();
  const double stats = milliseconds_of([&] {
    for (const auto& path : paths) {
      if (std::filesystem::file_size(path) != 1) throw std::runtime_error("a wrong size");
    }
  });
  const double reads = milliseconds_of([&] {
    for (const auto& path : paths) {
      if (test::read_file(path).size() != 1) throw std::runtime_error("a wrong read");
    }
  });
  remount();
  std::ptrdiff_t names = 0;
  const double listing = milliseconds_of(
      [&] { names = std::distance(std::filesystem::directory_iterator(mount.path() / "0"), {}); });
  return {1e3 * stats / static_cast<double>(count), 1e3 * reads / static_cast<double>(count),
          1e3 * listing / static_cast<double>(names)};
}

Scale measure_scale(const std::filesystem::path& data, TinyFiles set, int rounds) {
  const auto origin =
      data / ("tiny-" + std::to_string(set.files) + "-" + std::to_string(set.in_a_folder));
  std::filesystem::create_directories(origin);
  test::MountOptions options = room_for_tiny_files(set.files);
  options.revalidate = std::to_string(kRevalidate.count()) + "s";
  test::Mount mount(origin, options);
  cache_tiny_files(origin, mount, set);
  const double filling = peak_memory_of(mount.pid()) / test::kMiB;

  Scale scale;
  std::array<std::vector<double>, std::tuple_size_v<Costs>> samples;
  for (int round = 0; round < rounds; ++round) {
    const Costs costs = sample_costs(mount, set);
    for (std::size_t i = 0; i < costs.size(); ++i) samples[i].push_back(costs[i]);
    scale.mib = std::max(scale.mib, peak_memory_of(mount.pid()) / test::kMiB);
  }
  std::ranges::transform(samples, scale.costs.begin(), median_of);
  test::run_checked({"find", mount.path(), "-size", "+1G"}, kLongestStep);
  std::printf("  %9ju %12.1f %10.1f %12.2f %10.0f %10.0f %10.0f\n", std::uintmax_t{set.files},
              scale.costs[0], scale.costs[1], scale.costs[2], filling, scale.mib,
              peak_memory_of(mount.pid()) / test::kMiB);
  std::fflush(stdout);
  mount.unmount();
  return scale;
}

bool stays_flat(const std::filesystem::path& data, std::uint64_t most, bool one_folder,
                int rounds) {
  std::printf("  %s: median microseconds, and the daemon's peak MiB\n",
              one_folder ? "in one folder" : "in folders of 1,000");
  std::printf("  %9s %12s %10s %12s %10s %10s %10s\n", "files", "lookup+stat", "open+read",
              "list a name", "filling", "remounted", "all held");
  std::vector<Scale> scales;
  for (const std::uint64_t divisor : {100U, 10U, 1U}) {
    const std::uint64_t files = std::max<std::uint64_t>(most / divisor, 1);
    scales.push_back(
        measure_scale(data, {files, one_folder ? files : kFilesInASmallFolder}, rounds));
  }
  Costs growth{};
  std::ranges::transform(scales.back().costs, scales.front().costs, growth.begin(), std::divides{});
  const bool flat = std::ranges::max(growth) <= kMostSlowdown;
  const bool small = scales.back().mib <= kMostDaemonMiB;
  std::printf("  %9s %12.2f %10.2f %12.2f  target %.0f: %s; remounted, target %.0f MiB: %s\n",
              "ratio", growth[0], growth[1], growth[2], kMostSlowdown, flat ? "met" : "MISSED",
              kMostDaemonMiB, small ? "met" : "MISSED");
  return flat && small;
}

}  // namespace

bool growth_with_files(const Settings& settings) {
  const test::TempDir temporary;
  const std::filesystem::path data = settings.data.empty() ? temporary.path() : settings.data;
  const bool spread = stays_flat(data, settings.files, /*one_folder=*/false, settings.rounds);
  return stays_flat(data, settings.folder_files, /*one_folder=*/true, settings.rounds) && spread;
}

}  // namespace nearfs::bench
