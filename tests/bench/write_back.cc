#include <fcntl.h>
#include <unistd.h>

#include <iostream>

#include "comparison.h"
#include "tests/support/mount.h"
#include "tests/support/slow_origin.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

void write_and_sync(const std::filesystem::path& path, std::string_view bytes) {
  test::OpenFile file(path, O_WRONLY | O_CREAT | O_EXCL);
  for (std::size_t at = 0; at < bytes.size(); at += test::kMiB) {
    file.write(bytes.substr(at, test::kMiB));
  }
  file.sync();
  file.close();
}

}  // namespace

bool write_back_to_ssd(const Settings& settings) {
  const int rounds = settings.rounds;
  const test::SlowOrigin origin(
      {.speed = {.delay = std::chrono::milliseconds(2), .bytes_per_second = 100'000'000}});
  const test::TempDir local;
  test::Mount mount(origin.path(), {.size = "2GiB", .config = "rules: [{write: back}]"});
  const std::string bytes = test::seeded_bytes(128 * test::kMiB, 1);

  // The same for both, so that neither shares the disk with what the other has left to do.
  const auto prepare = [&] {
    std::filesystem::remove(local.path() / "file");
    std::filesystem::remove(mount.path() / "file");
    mount.flush();
    ::syncfs(test::OpenFile(local.path(), O_RDONLY).fd());
  };
  const bool met = compare({{.name = "the cache's disk",
                             .prepare = prepare,
                             .run = [&] { write_and_sync(local.path() / "file", bytes); }},
                            {.name = "nearfs",
                             .prepare = prepare,
                             .run = [&] { write_and_sync(mount.path() / "file", bytes); },
                             .target = 1.5}},
                           rounds);

  prepare();
  write_and_sync(mount.path() / "file", bytes);
  mount.unmount();
  const bool has_arrived = test::read_file(origin.backing() / "file") == bytes;
  std::cout << "  at the origin after the unmount: " << (has_arrived ? "all" : "NOT ALL") << '\n';
  return met && has_arrived;
}

}  // namespace nearfs::bench
