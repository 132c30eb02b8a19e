// The daemon's memory for each cached page. Two sizes of cache tell it from the fixed memory.

#include <fcntl.h>

#include <chrono>
#include <iomanip>
#include <iostream>
#include <stdexcept>

#include "tests/support/mount.h"
#include "tests/support/sandbox.h"
#include "usage.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr double kMostBytesPerPage = 64;
constexpr std::uint64_t kSmallestPage = 4 * test::kKiB;
// Half of the staging memory, so that no page is skipped.
constexpr std::uint64_t kFillStep = 16 * test::kMiB;
constexpr std::chrono::minutes kLongestFlush{5};

struct Footprint {
  double pages = 0;
  double bytes = 0;
};

struct Footprints {
  Footprint filled;
  Footprint remounted;
  Footprint evicting;
};

Footprint report_footprint(const test::Mount& mount, std::string_view state) {
  const Footprint footprint{
      .pages = static_cast<double>(mount.status().number("levels.block.pages")),
      .bytes = anonymous_memory_of(mount.pid())};
  std::cout << "  " << std::fixed << std::setprecision(0) << footprint.pages << " pages, " << state
            << ": " << std::setprecision(1) << footprint.bytes / test::kMiB << " MiB, "
            << footprint.bytes / footprint.pages << " bytes a page in all\n"
            << std::flush;
  return footprint;
}

// Reads pages that were never read before, from `offset` on, until a field of the status has
// reached `goal`. Returns where it stopped.
std::uint64_t read_until(const test::Mount& mount, const test::OpenFile& at_origin,
                         std::uint64_t offset, const std::string& field, std::uint64_t goal) {
  const test::OpenFile image(mount.path() / "image", O_RDONLY | O_DIRECT);
  while (mount.status().number(field) < goal) {
    for (const std::uint64_t end = offset + kFillStep; offset < end; offset += test::kMiB) {
      if (image.read_at(offset, test::kMiB).empty()) throw std::runtime_error(field + " stays low");
    }
    ::posix_fadvise(at_origin.fd(), 0, 0, POSIX_FADV_DONTNEED);  // or zeros fill the page cache
    mount.flush(kLongestFlush);
    test::report_progress();
  }
  return offset;
}

void time_a_remount(test::Mount& mount) {
  using Clock = std::chrono::steady_clock;
  auto last = Clock::now();
  const auto lap = [&last] {
    const auto start = std::exchange(last, Clock::now());
    return std::chrono::duration<double>(last - start).count();
  };
  mount.unmount();
  const double unmounting = lap();
  mount.mount();
  const double mounting = lap();
  mount.flush(kLongestFlush);  // waits for the load
  std::cout << "  unmount " << std::setprecision(2) << unmounting << " s, mount " << mounting
            << " s, background load " << lap() << " s more\n";
}

Footprints footprints_at(std::uint64_t pages) {
  const test::TempDir origin;
  const test::OpenFile image(origin.path() / "image", O_RDWR | O_CREAT);
  image.truncate(4 * pages * kSmallestPage);
  // Zeros compress to almost nothing. The size gives RocksDB its largest buffers.
  test::Mount mount(
      origin.path(),
      {.size = "8GiB",
       .cache_keys = "staging_memory: 32MiB",
       .config = "rules: [{cache: block, page_size: 4KiB, compress: lz4, prefetch: none}]"});
  const std::uint64_t offset = read_until(mount, image, 0, "levels.block.pages", pages);
  const Footprint filled = report_footprint(mount, "filled");

  // Nearly full, once the eviction policy's knowledge is saved and the tags have their working
  // room.
  mount.options().size = std::to_string(mount.status().number("used_bytes") * 14 / 10) + "B";
  time_a_remount(mount);
  const Footprint remounted = report_footprint(mount, "remounted");
  read_until(mount, image, offset, "evictions", pages / 10);
  const Footprint evicting = report_footprint(mount, "evicting");
  if (evicting.pages < filled.pages / 2) throw std::runtime_error("eviction emptied the cache");
  mount.unmount();
  return {.filled = filled, .remounted = remounted, .evicting = evicting};
}

bool report_slope(std::string_view state, Footprint few, Footprint many) {
  const double slope = (many.bytes - few.bytes) / (many.pages - few.pages);
  const bool met = slope <= kMostBytesPerPage;
  std::cout << "  " << state << ": " << (few.bytes - (slope * few.pages)) / test::kMiB
            << " MiB fixed and " << slope << " bytes a page, target " << kMostBytesPerPage
            << (met ? ": met\n" : ": MISSED\n");
  return met;
}

}  // namespace

bool memory_per_page(const Settings& /*settings*/) {
  const Footprints few = footprints_at(1'000'000);
  const Footprints many = footprints_at(10'000'000);
  const bool filled = report_slope("filled", few.filled, many.filled);
  const bool remounted = report_slope("remounted", few.remounted, many.remounted);
  return report_slope("evicting", few.evicting, many.evicting) && filled && remounted;
}

}  // namespace nearfs::bench
