// Hosts, each a daemon with a cache of its own, over one origin and one pool of real servers.
#pragma once

#include <deque>

#include "fixture.h"
#include "tests/support/loopback.h"

namespace nearfs::test {

class PoolTest : public MountTest {
 protected:
  static constexpr std::size_t kFiles = 12;
  static constexpr std::size_t kFileSize = (2 * kMiB) + 1000;
  static constexpr std::uint64_t kDataSize = kFiles * kFileSize;

  // The values of `shared`. The timeout is one that a busy machine keeps.
  struct Terms {
    std::string servers;  // if empty, all that were started
    std::string name_space = "lab";
    std::string secret = "0123456789abcdef0123456789abcdef";
    std::string timeout = "20s";
  };

  void SetUp() override;
  void TearDown() override;

  void start_servers(std::size_t count);
  std::deque<Memcached>& servers() { return servers_; }
  std::uint64_t items_in_pool();

  std::string shared_config(const Terms& terms);
  Mount& add_host_with(const Terms& terms, const std::string& more_config = "",
                       const fs::path& over = {});
  Mount& add_host(const std::string& more_config = "") {
    return add_host_with(Terms(), more_config);
  }

  // The folder "data", old enough to be trusted.
  void seed_data();
  // Both check every byte, and return what the origin served. The second is for a file or a folder.
  std::uint64_t read_data(Mount& host) { return read_through(host, "data"); }
  std::uint64_t read_through(Mount& host, const fs::path& name);

  static std::uint64_t count(const Mount& host, const std::string& field) {
    return host.status().number("shared." + field);
  }

 private:
  TempDir keys_;
  std::deque<Memcached> servers_;
  std::deque<Mount> hosts_;
};

}  // namespace nearfs::test
