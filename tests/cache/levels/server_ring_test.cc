#include <gtest/gtest.h>

#include "cache/levels/shared/memcached.h"

namespace nearfs::cache {
namespace {

TEST(ServerRingTest, SpreadsKeysAndMovesLittleButThoseOfAServerThatIsLeftOut) {
  for (const std::size_t count : {std::size_t{3}, config::kMaxSharedServers}) {
    std::vector<config::ServerAddress> servers(count);
    for (std::size_t i = 0; i < count; ++i) servers[i].host = "cache" + std::to_string(i);
    const ServerRing all(servers);
    const ServerRing without_first({servers.begin() + 1, servers.end()});
    constexpr std::size_t kKeysEach = 400;
    std::vector<std::size_t> load(count);
    std::size_t moved = 0;
    for (std::size_t i = 0; i < count * kKeysEach; ++i) {
      const std::string key = "key" + std::to_string(i);
      const std::size_t place = all.place_of(key);
      ++load.at(place);
      if (place != 0 && without_first.place_of(key) + 1 != place) ++moved;
    }
    EXPECT_GT(std::ranges::min(load), kKeysEach / 2);
    EXPECT_LT(std::ranges::max(load), kKeysEach * 3 / 2);
    // The library rounds the number of a server's points, which can move a few more.
    EXPECT_LT(moved, count * kKeysEach / 20);
  }
}

}  // namespace
}  // namespace nearfs::cache
