// `nearfs simulate` predicts what a mounted cache does.

#include <iostream>
#include <random>

#include "fixture.h"

namespace nearfs::test {
namespace {

// Skewed reads of 1,500 pages, broken by scans of pages that never return.
std::vector<std::size_t> skewed_trace_with_scans(std::size_t length) {
  constexpr std::size_t kPopular = 1500;
  std::mt19937_64 random(1);
  std::vector<std::size_t> trace;
  std::size_t scanned = kPopular;
  while (trace.size() < length) {
    const bool is_scan = trace.size() % 2000 >= 1400;
    const std::size_t first = random() % kPopular;
    trace.push_back(is_scan ? scanned++ : first * (random() % kPopular) / kPopular);
  }
  return trace;
}

class Simulator : public MountTest {
 protected:
  void expect_the_predicted_miss_ratio(const std::string& policy) {
    constexpr std::size_t kTracePage = 16 * kKiB;
    const std::vector<std::size_t> trace = skewed_trace_with_scans(12'000);
    OpenFile(real("image"), O_WRONLY | O_CREAT)
        .truncate((std::ranges::max(trace) + 1) * kTracePage);
    mount_over(real(), {.size = "16MiB",
                        .cache_keys = "eviction: " + policy,
                        .config = rule("cache: block, page_size: 16KiB, prefetch: none")});
    const OpenFile image(view("image"), O_RDONLY | O_DIRECT);
    std::string lines;
    // Tags and garbage take a varying part of the cache, so its size in pages is an average.
    std::uint64_t page_sum = 0;
    std::uint64_t samples = 0;
    for (std::size_t i = 0; i < trace.size(); ++i) {
      image.read_at(trace[i] * kTracePage, kTracePage);
      lines += std::to_string(trace[i]) + "\n";
      if (i % 200 != 0) continue;
      nearfs().flush();  // or on a busy machine the staging memory would enlarge the cache
      if (const Status status = nearfs().status(); status.number("evictions") > 0) {
        page_sum += status.number("levels.block.pages");
        ++samples;
      }
    }
    ASSERT_GT(samples, 0);
    const std::uint64_t pages = page_sum / samples;
    EXPECT_GT(pages * kTracePage, 11 * kMiB);
    const double mounted = static_cast<double>(reported("origin_read_bytes")) /
                           static_cast<double>(trace.size() * kTracePage);

    write_file(real("trace"), lines);
    const Status report(run_checked({nearfs_program(), "simulate", real("trace"), "--pages",
                                     std::to_string(pages), "--eviction", policy, "--json"}));
    const double simulated = std::stod(report.text("miss_ratio"));
    std::cout << pages << " pages: mounted " << mounted << ", simulated " << simulated << '\n';
    EXPECT_NEAR(mounted, simulated, 0.025);
  }
};

TEST_F(Simulator, PredictsAdaptive) { expect_the_predicted_miss_ratio("adaptive"); }
TEST_F(Simulator, PredictsLru) { expect_the_predicted_miss_ratio("lru"); }

}  // namespace
}  // namespace nearfs::test
