// The pool is trusted neither to answer nor to be honest.
#include <poll.h>
#include <sys/socket.h>

#include <csignal>
#include <thread>

#include "pool_fixture.h"

namespace nearfs::test {
namespace {

using PoolFaults = PoolTest;

bool is_in_use(const Mount& host, int server) {
  return host.status().flag("shared.servers." + std::to_string(server) + ".online");
}

TEST_F(PoolFaults, AServerKilledMidwayCostsOnlyItsShare) {
  start_servers(3);
  seed_data();
  read_data(add_host());
  Mount& host = add_host(rule("prefetch: none"));
  auto reader = in_background([&] { return read_data(host); });
  ASSERT_TRUE(eventually([&] { return servers()[0].statistic("get_hits") > 0; }));
  servers()[0].kill();
  reader.get();

  Mount& later = add_host();
  EXPECT_LT(read_data(later), kDataSize * 2 / 3);
  EXPECT_FALSE(is_in_use(later, 0));
  EXPECT_EQ(count(later, "errors"), 1);
  EXPECT_THAT(run_nearfs({"status", later.path()}).out,
              HasSubstr(servers()[0].address() + " is LEFT OUT"));
  EXPECT_THAT(run_nearfs({"doctor", later.path()}).out,
              HasSubstr("has left out the memcached server"));
  // The others have taken over its part.
  EXPECT_EQ(read_data(add_host()), 0);
}

TEST_F(PoolFaults, AServerThatHangsIsLeftOutOnceAndTakenBack) {
  start_servers(1);
  seed_data();
  seed("later", kLarge);
  Mount& host = add_host_with({.timeout = "1s"});
  read_through(host, "data/0");
  servers()[0].signal(SIGSTOP);
  read_data(host);
  EXPECT_EQ(count(host, "errors"), 1);
  EXPECT_FALSE(is_in_use(host, 0));

  servers()[0].signal(SIGCONT);
  ASSERT_TRUE(eventually([&] { return is_in_use(host, 0); }));
  read_through(host, "later");
  EXPECT_EQ(read_through(add_host(), "later"), 0);
}

TEST_F(PoolFaults, AMountNeedsNoServerAndFindsOneThatStarts) {
  start_servers(1);
  seed_data();
  servers()[0].kill();
  Mount& host = add_host();
  EXPECT_EQ(read_through(host, "data/0"), kFileSize);
  servers()[0].start();
  ASSERT_TRUE(eventually([&] { return is_in_use(host, 0); }));
  read_through(host, "data/1");
  EXPECT_EQ(count(host, "published_bytes"), kFileSize);

  // A restart between two requests goes unnoticed.
  servers()[0].kill();
  servers()[0].start();
  read_through(host, "data/2");
  EXPECT_EQ(count(host, "published_bytes"), 2 * kFileSize);
}

TEST_F(PoolFaults, AServerThatTalksNonsenseOrTricklesIsLeftOut) {
  seed_data();
  for (const std::string answer : {"HTTP/1.1 400 Bad Request\r\n\r\n", "V"}) {
    const HeldPort port;
    const std::jthread server([&](const std::stop_token& stop) {
      std::vector<OpenFile> clients;
      for (pollfd waiting{.fd = port.fd(), .events = POLLIN}; !stop.stop_requested();) {
        if (::poll(&waiting, 1, 50) > 0)
          clients.emplace_back(::accept4(port.fd(), nullptr, nullptr, SOCK_CLOEXEC));
        for (const OpenFile& client : clients)
          ::send(client.fd(), answer.data(), answer.size(), MSG_NOSIGNAL);
      }
    });
    Mount& host =
        add_host_with({.servers = "'127.0.0.1:" + port.number() + "'", .timeout = "300ms"});
    EXPECT_EQ(read_through(host, "data/0"), kFileSize);
    EXPECT_FALSE(is_in_use(host, 0)) << answer;
    host.unmount();
  }
}

TEST_F(PoolFaults, AServerWithNoRoomStaysInUse) {
  servers().emplace_back(Command{"-m", "4", "-M"});
  seed_data();
  Mount& host = add_host();
  read_data(host);
  EXPECT_GT(count(host, "errors"), 0);
  EXPECT_TRUE(is_in_use(host, 0));
  EXPECT_LT(read_data(add_host()), kDataSize);
}

TEST_F(PoolFaults, AlteredSwappedAndCutValuesAreMissesAndAreMended) {
  start_servers(1);
  seed("file", 4 * kPage);
  let_revalidate_pass();
  read_through(add_host(), "file");
  const Memcached& server = servers()[0];
  const std::vector<std::string> keys = server.keys();
  ASSERT_EQ(keys.size(), 4);
  std::string altered = server.get(keys[0]);
  server.set(keys[1], altered);
  altered[altered.size() / 2] ^= 1;
  server.set(keys[0], altered);
  server.set(keys[2], "");

  Mount& host = add_host();
  EXPECT_EQ(read_through(host, "file"), 3 * kPage);
  EXPECT_EQ(count(host, "rejected"), 3);
  EXPECT_EQ(read_through(add_host(), "file"), 0);
}

TEST_F(PoolFaults, ThePoolLearnsNeitherNamesNorData) {
  start_servers(1);
  write_file(real("payroll"), std::string(1000, 'x') + "salaries");
  fs::last_write_time(real("payroll"), fs::file_time_type::clock::now() - std::chrono::days(1));
  let_revalidate_pass();
  read_through(add_host(), "payroll");
  const std::vector<std::string> keys = servers()[0].keys();
  ASSERT_THAT(keys, ElementsAre(testing::MatchesRegex("nearfs1:[0-9a-f]{48}")));
  EXPECT_THAT(servers()[0].get(keys[0]),
              Not(AnyOf(HasSubstr("xxxx"), HasSubstr("salaries"), HasSubstr("payroll"))));

  EXPECT_EQ(read_through(add_host_with({.secret = "another secret, as long"}), "payroll"), 1008);
  EXPECT_EQ(read_through(add_host_with({.name_space = "other"}), "payroll"), 1008);
  EXPECT_EQ(items_in_pool(), 3);
}

TEST_F(PoolFaults, AHostThatDiesWithAClaimHoldsOthersUpOnlyUntilItLapses) {
  start_servers(1);
  seed("file", kPage);
  let_revalidate_pass();
  Mount& doomed = add_host();
  origin().hang({.kind = Call::kRead});
  Process reader({"cat", doomed.path() / "file"});
  ASSERT_TRUE(eventually([&] { return origin().counters().hanging > 0; }));
  EXPECT_EQ(items_in_pool(), 1);
  ::kill(doomed.pid(), SIGKILL);
  origin().heal();
  doomed.crash();
  ASSERT_TRUE(eventually([&] { return origin().counters().bytes_read == kPage; }));

  origin().set_speed({.delay = std::chrono::milliseconds(50)});
  std::vector<std::future<std::uint64_t>> readers;
  for (Mount* const host : {&add_host(), &add_host(), &add_host()})
    readers.push_back(in_background([this, host] { return read_through(*host, "file"); }));
  for (auto& waiter : readers) waiter.get();
  EXPECT_EQ(origin().counters().bytes_read, 2 * kPage);  // only one has taken over
}

TEST_F(PoolFaults, AKeyFileThatIsMissingOrShortFailsTheMount) {
  start_servers(1);
  EXPECT_THAT([&] { add_host_with({.secret = "short"}); },
              testing::ThrowsMessage<std::exception>(HasSubstr("a secret has 16 to 4096 bytes")));
  EXPECT_THAT(
      [&] {
        mount({.config = "shared: {memcached: '" + servers()[0].address() + "', key_file: none}"});
      },
      testing::ThrowsMessage<std::exception>(HasSubstr("as shared.key_file: No such file")));
}

}  // namespace
}  // namespace nearfs::test
