#include "loader_fixture.h"

namespace nearfs::config {
namespace {

TEST_F(Loader, ReadsTheSharedLevel) {
  EXPECT_FALSE(accepted("shared:").shared);
  const Config config = accepted(
      "shared: {memcached: [Cache1, 'cache1:1', '[::1]', '[fd00::2]:7'], key_file: lab.key}\n"
      "rules: [{shared: no}]");
  std::vector<std::string> servers;
  for (const ServerAddress& server : config.shared->servers) servers.push_back(server.text());
  EXPECT_THAT(servers,
              testing::ElementsAre("cache1:11211", "cache1:1", "[::1]:11211", "[fd00::2]:7"));
  EXPECT_EQ(config.shared->key_file, folder() / "lab.key");
  EXPECT_FALSE(config.rules.at(0).options.shared);
}

TEST_F(Loader, RefusesASharedLevelThatCannotWork) {
  const auto with = [](const std::string& servers) {
    return "shared: {key_file: k, memcached: " + servers + "}";
  };
  expect_refused({
      {"shared: {key_file: k}", "has no 'memcached'"},
      {"shared: {memcached: a}", "has no 'key_file'"},
      {with("[a, 'A:11211']"), "is in the list already"},
      {with("'a:0'"), "is not a server"},
      {with("'::1'"), "is not a server"},
      {with("'a,b'"), "is not a server"},
      {with("/run/memcached.sock"), "is not a server"},
      {with("a, timeout: never"), "from 10ms to 1m"},
      {with("a, namespace: ''"), "is empty"},
  });
}

}  // namespace
}  // namespace nearfs::config
