#include "pool_fixture.h"

#include <iostream>

namespace nearfs::test {

void PoolTest::SetUp() {
  NEARFS_REQUIRE_FUSE();
  NEARFS_REQUIRE_PROGRAM("memcached");
}

void PoolTest::TearDown() {
  origin().heal();
  for (Mount& host : hosts_) {
    if (HasFailure()) std::cerr << "A daemon's log:\n" << host.log();
    if (host.running()) host.unmount();
  }
  MountTest::TearDown();
}

void PoolTest::start_servers(std::size_t count) {
  while (servers_.size() < count) servers_.emplace_back();
}

std::uint64_t PoolTest::items_in_pool() {
  std::uint64_t items = 0;
  for (const Memcached& server : servers_) items += server.statistic("curr_items");
  return items;
}

std::string PoolTest::shared_config(const Terms& terms) {
  std::string list = terms.servers;
  for (std::size_t i = 0; terms.servers.empty() && i < servers_.size(); ++i)
    list += "'" + servers_[i].address() + "', ";
  const fs::path key_file = keys_.path() / std::to_string(std::hash<std::string>()(terms.secret));
  write_file(key_file, terms.secret);
  fs::permissions(key_file, fs::perms::owner_read | fs::perms::owner_write);
  return "shared: {memcached: [" + list + "], namespace: " + terms.name_space +
         ", key_file: " + key_file.string() + ", timeout: " + terms.timeout + "}\n";
}

Mount& PoolTest::add_host_with(const Terms& terms, const std::string& more_config,
                               const fs::path& over) {
  return hosts_.emplace_back(over.empty() ? origin().path() : over,
                             MountOptions{.config = shared_config(terms) + more_config});
}

void PoolTest::seed_data() {
  seed_folder("data", kFiles, kFileSize);
  let_revalidate_pass();
}

std::uint64_t PoolTest::read_through(Mount& host, const fs::path& name) {
  const std::uint64_t before = origin().counters().bytes_read;
  std::vector<fs::path> files{name};
  if (fs::is_directory(real(name))) {
    files.clear();
    for (const std::string& file : names_in(real(name))) files.push_back(name / file);
  }
  for (const fs::path& file : files)
    EXPECT_TRUE(holds(host.path() / file, read_file(real(file)))) << file;
  host.flush();
  return origin().counters().bytes_read - before;
}

}  // namespace nearfs::test
