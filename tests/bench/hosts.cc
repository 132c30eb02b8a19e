// What a data set costs the origin when several hosts read it through one pool.

#include <cstdio>
#include <deque>
#include <future>
#include <stdexcept>

#include "comparison.h"
#include "tests/support/loopback.h"
#include "tests/support/mount.h"
#include "tests/support/slow_origin.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr std::size_t kSharedFiles = 32;
constexpr std::size_t kSharedFileSize = 8 * test::kMiB;
constexpr double kMostOriginShare = 1.1;

struct Fleet {
  const char* name;
  int hosts = 4;
  bool starts_together = false;
  bool has_pool = true;
  bool has_extstore = false;
};

void read_shared_files(const std::filesystem::path& view, const std::vector<std::string>& files) {
  for (std::size_t file = 0; file < files.size(); ++file) {
    if (test::read_file(view / std::to_string(file)) != files[file])
      throw std::runtime_error("a wrong read");
  }
}

bool run_fleet(const Fleet& fleet, test::SlowOrigin& origin,
               const std::vector<std::string>& files) {
  const test::TempDir folder;
  test::write_file(folder.path() / "key", test::seeded_bytes(32, 0));
  std::deque<test::Memcached> servers;
  std::string config;
  while (fleet.has_pool && servers.size() < 3) {
    const std::string store = folder.path() / std::to_string(servers.size());
    servers.emplace_back(fleet.has_extstore
                             ? test::Command{"-m", "48", "-o", "ext_path=" + store + ":1G"}
                             : test::Command{"-m", "256"});
    config += "'" + servers.back().address() + "', ";
  }
  if (fleet.has_pool)
    config =
        "shared: {key_file: " + (folder.path() / "key").string() + ", memcached: [" + config + "]}";
  std::deque<test::Mount> hosts;
  while (std::cmp_less(hosts.size(), fleet.hosts))
    hosts.emplace_back(origin.path(), test::MountOptions{.size = "1GiB", .config = config});

  origin.reset_counters();
  double last = 0;
  const double all = milliseconds_of([&] {
    std::vector<std::future<double>> readers;
    readers.reserve(hosts.size());
    for (const test::Mount& host : hosts) {
      readers.push_back(std::async(
          fleet.starts_together ? std::launch::async : std::launch::deferred,
          [&] { return milliseconds_of([&] { read_shared_files(host.path(), files); }); }));
    }
    for (std::future<double>& reader : readers) last = reader.get();
  });
  const double share =
      static_cast<double>(origin.counters().bytes_read) / (kSharedFiles * kSharedFileSize);
  std::uint64_t errors = 0;
  std::uint64_t from_disk = 0;
  for (const test::Mount& host : hosts)
    errors += fleet.has_pool ? host.status().number("shared.errors") : 0;
  for (const test::Memcached& server : servers)
    from_disk += fleet.has_extstore ? server.statistic("extstore_bytes_read") : 0;
  const bool is_met = !fleet.has_pool || share <= kMostOriginShare;
  std::printf("  %-28s %8.3f %8.0f %12.0f %7ju %14ju%s\n", fleet.name, share, all, last,
              std::uintmax_t{errors}, std::uintmax_t{from_disk / test::kMiB},
              is_met ? "" : "  MISSED");
  std::fflush(stdout);
  for (test::Mount& host : hosts) host.unmount();
  return is_met;
}

}  // namespace

bool hosts_on_a_pool(const Settings& /*settings*/) {
  test::SlowOrigin origin(
      {.speed = {.delay = std::chrono::milliseconds(2), .bytes_per_second = 100'000'000}});
  std::vector<std::string> files;
  while (files.size() < kSharedFiles) {
    const std::string name = std::to_string(files.size());
    test::write_file(origin.backing() / name,
                     files.emplace_back(test::seeded_bytes(kSharedFileSize, files.size())));
  }
  std::printf("  the origin's bytes over the data's; the target with a pool is %.1f\n",
              kMostOriginShare);
  std::printf("  %-28s %8s %8s %12s %7s %14s\n", "", "origin", "all, ms", "last host", "errors",
              "extstore, MiB");
  bool is_met = true;
  for (const Fleet& fleet : {Fleet{"4 in turn, no pool", 4, false, false}, Fleet{"4 in turn"},
                             Fleet{"4 in turn, extstore", 4, false, true, true},
                             Fleet{"4 together, no pool", 4, true, false},
                             Fleet{"4 together", 4, true}, Fleet{"12 together", 12, true}}) {
    is_met = run_fleet(fleet, origin, files) && is_met;
  }
  return is_met;
}

}  // namespace nearfs::bench
