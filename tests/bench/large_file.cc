#include <fcntl.h>
#include <unistd.h>

#include <iostream>
#include <stdexcept>

#include "comparison.h"
#include "page_cache.h"
#include "tests/support/mount.h"
#include "tests/support/slow_origin.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

using test::kMiB;

constexpr std::size_t kLargeFileSize = 512 * kMiB;

void write_large_file(const std::filesystem::path& path) {
  const test::OpenFile file(path, O_WRONLY | O_CREAT);
  for (std::size_t at = 0; at < kLargeFileSize; at += kMiB)
    file.write(test::seeded_bytes(kMiB, at));
}

void read_large_file(const std::filesystem::path& path) {
  const test::OpenFile file(path, O_RDONLY);
  std::string buffer(kMiB, '\0');
  std::size_t total = 0;
  for (ssize_t count = 0; (count = ::read(file.fd(), buffer.data(), buffer.size())) > 0;) {
    total += static_cast<std::size_t>(count);
  }
  if (total != kLargeFileSize) throw std::runtime_error("short read of " + path.string());
}

}  // namespace

bool large_file_from_ssd(const Settings& settings) {
  test::SlowOrigin origin(
      {.speed = {.delay = std::chrono::milliseconds(2), .bytes_per_second = 200'000'000}});
  const test::TempDir local;
  write_large_file(origin.backing() / "file");
  write_large_file(local.path() / "file");
  test::Mount mount(origin.path(), {.size = "2GiB", .revalidate = "5s"});
  test::run_checked({"cmp", mount.path() / "file", local.path() / "file"}, std::chrono::minutes(2));
  mount.flush();
  drop_pages_under(origin.backing());  // or its write-back would compete for the disk
  origin.reset_counters();

  // The same for both, so that neither starts with more free memory or a better rested disk.
  const auto prepare = [&] {
    mount.remount();
    drop_pages_under(mount.cache_dir() / "files");
    drop_pages_under(local.path());
  };
  const bool met = compare({{.name = "the cache's disk",
                             .prepare = prepare,
                             .run = [&] { read_large_file(local.path() / "file"); }},
                            {.name = "nearfs",
                             .prepare = prepare,
                             .run = [&] { read_large_file(mount.path() / "file"); },
                             .target = 1.1}},
                           settings.rounds);

  const std::uint64_t fetched = origin.counters().bytes_read;
  std::cout << "  passthrough: " << mount.status().text("passthrough")
            << "; bytes from the origin: " << fetched << '\n';
  mount.unmount();
  return met && fetched == 0;
}

}  // namespace nearfs::bench
