#include <fcntl.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <future>
#include <iomanip>
#include <iostream>
#include <stdexcept>
#include <thread>

#include "tests/support/mount.h"
#include "tests/support/mount_table.h"
#include "tests/support/sandbox.h"
#include "tests/support/slow_origin.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr std::size_t kOrigins = 4;
constexpr test::LinkSpeed kHealthyLink{std::chrono::milliseconds(2), 16'000'000};
constexpr test::LinkSpeed kCrawlingLink{std::chrono::milliseconds(2), 500'000};
// The write space fills in the first, so that the second sees what the origins sustain.
constexpr std::chrono::seconds kFillingTime{4};
constexpr std::chrono::seconds kCountingTime{6};

struct Situation {
  bool one_crawls = false;
  bool has_partitions = false;
};

// One daemon over all the origins.
class SharedCache {
 public:
  explicit SharedCache(Situation situation) {
    std::string config = "cache: {dir: cache, size: 256MiB, min_free: 0, write_space: 32MiB, ";
    config += situation.has_partitions ? "partitions: true}" : "partitions: false}";
    config += "\nrules: [{write: back}]\nmounts:\n";
    for (std::size_t i = 0; i < kOrigins; ++i) {
      origins_[i].set_speed(situation.one_crawls && i == 0 ? kCrawlingLink : kHealthyLink);
      std::filesystem::create_directory(view(i));
      config += "- {origin: '" + origins_[i].path().string() + "', mountpoint: '" +
                view(i).string() + "'}\n";
    }
    test::write_file(folder_.path() / "config.yaml", config);
    daemon_.emplace(test::Command{test::nearfs_program(), "mount", "--foreground", "--config",
                                  folder_.path() / "config.yaml"});
    const std::filesystem::path last = view(kOrigins - 1);
    if (!test::eventually([&] { return test::run_nearfs({"status", last}).status == 0; })) {
      throw std::runtime_error("the mounts did not come up: " + daemon_->errors_so_far());
    }
  }
  SharedCache(const SharedCache&) = delete;
  SharedCache& operator=(const SharedCache&) = delete;
  ~SharedCache() {
    daemon_.reset();
    test::detach_mounts_under(folder_.path());
  }

  std::filesystem::path view(std::size_t i) const { return folder_.path() / std::to_string(i); }

  void speed_up() {
    for (test::SlowOrigin& origin : origins_) origin.set_speed({});
  }
  void unmount() const {
    for (std::size_t i = 0; i < kOrigins; ++i) {
      test::run_checked({test::nearfs_program(), "unmount", view(i)}, std::chrono::minutes(2));
    }
  }

 private:
  std::array<test::SlowOrigin, kOrigins> origins_;
  test::TempDir folder_;
  std::optional<test::Process> daemon_;
};

void write_files_until(const std::atomic<bool>& stop, const std::filesystem::path& folder,
                       std::atomic<std::uint64_t>& written) {
  const std::string piece = test::seeded_bytes(128 * test::kKiB, 1);
  for (int number = 0; !stop; ++number) {
    const test::OpenFile file(folder / std::to_string(number), O_WRONLY | O_CREAT);
    for (std::size_t size = 0; size < 4 * test::kMiB && !stop; size += piece.size()) {
      file.write(piece);
      written += piece.size();
    }
  }
}

// In MB/s, of the writers on healthy origins together.
double healthy_throughput(Situation situation) {
  test::report_progress();
  SharedCache cache(situation);
  std::atomic<bool> stop = false;
  std::atomic<std::uint64_t> healthy = 0;
  std::atomic<std::uint64_t> crawling = 0;
  std::array<std::future<void>, kOrigins> writers;
  for (std::size_t i = 0; i < kOrigins; ++i) {
    writers[i] = std::async(std::launch::async, [&, i] {
      write_files_until(stop, cache.view(i), situation.one_crawls && i == 0 ? crawling : healthy);
    });
  }
  std::this_thread::sleep_for(kFillingTime);
  const auto start = std::chrono::steady_clock::now();
  const std::uint64_t before = healthy;
  std::this_thread::sleep_for(kCountingTime);
  const std::uint64_t bytes = healthy - before;
  const std::chrono::duration<double> passed = std::chrono::steady_clock::now() - start;

  stop = true;
  cache.speed_up();
  for (std::future<void>& writer : writers) writer.get();
  cache.unmount();
  return static_cast<double>(bytes) / 1e6 / passed.count();
}

double print_median_rate(const char* name, std::vector<double> rates) {
  std::ranges::sort(rates);
  const double median = (rates[(rates.size() - 1) / 2] + rates[rates.size() / 2]) / 2;
  std::cout << "    " << std::left << std::setw(16) << name << std::fixed << std::setprecision(1)
            << "median " << median << " MB/s (" << rates.front() << " to " << rates.back() << ")\n";
  return median;
}

bool partitions_gain_over(double target, bool one_crawls, int rounds) {
  std::cout << (one_crawls ? "  three healthy origins beside one that crawls\n"
                           : "  four healthy origins\n")
            << std::flush;
  std::vector<double> with;
  std::vector<double> without;
  for (int turn = 0; turn < 2 * rounds; ++turn) {
    const bool is_on = (turn + turn / 2) % 2 == 0;  // each goes first in every other round
    (is_on ? with : without).push_back(healthy_throughput({one_crawls, is_on}));
  }
  const double off = print_median_rate("partitions off", without);
  const double ratio = print_median_rate("partitions on", with) / off;
  std::cout << "    ratio " << std::setprecision(2) << ratio << ", target over " << target
            << (ratio > target ? ": met\n" : ": MISSED\n");
  return ratio > target;
}

}  // namespace

bool partitions_among_origins(const Settings& settings) {
  const int rounds = settings.rounds;
  const bool isolates = partitions_gain_over(3, /*one_crawls=*/true, rounds);
  return partitions_gain_over(0.95, /*one_crawls=*/false, rounds) && isolates;
}

}  // namespace nearfs::bench
