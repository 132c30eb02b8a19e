// What hosts get from each other.
#include "pool_fixture.h"

namespace nearfs::test {
namespace {

using Sharing = PoolTest;

TEST_F(Sharing, FourHostsInTurnCostTheOriginOneReading) {
  start_servers(3);
  seed_data();
  std::uint64_t served = 0;
  for (int host = 0; host < 4; ++host) served += read_data(add_host());
  EXPECT_GE(served, kDataSize);
  EXPECT_LE(served, kDataSize * 11 / 10);
  for (const Memcached& server : servers()) EXPECT_GT(server.statistic("curr_items"), 0);
}

TEST_F(Sharing, HostsThatStartTogetherWaitForEachOther) {
  start_origin({.speed = {.delay = std::chrono::milliseconds(2), .bytes_per_second = 50'000'000}});
  start_servers(3);
  seed_data();
  std::vector<std::future<std::uint64_t>> readers;
  for (Mount* const host : {&add_host(), &add_host(), &add_host(), &add_host()})
    readers.push_back(in_background([this, host] { return read_data(*host); }));
  for (auto& reader : readers) reader.get();
  EXPECT_LE(origin().counters().bytes_read, kDataSize * 11 / 10);
}

TEST_F(Sharing, StatusAndMetricsCountBothSides) {
  start_servers(1);
  seed_data();
  Mount& first = add_host();
  Mount& second = add_host();
  read_data(first);
  read_data(second);
  EXPECT_EQ(count(first, "miss_bytes"), kDataSize);
  EXPECT_EQ(count(first, "published_bytes"), kDataSize);
  EXPECT_EQ(count(first, "hits"), 0);
  EXPECT_EQ(count(second, "hit_bytes"), kDataSize);
  EXPECT_EQ(count(second, "hits"), count(first, "misses"));
  EXPECT_EQ(count(second, "published_bytes") + count(second, "errors"), 0);
  EXPECT_THAT(run_nearfs({"status", second.path()}).out,
              HasSubstr("24 MiB hit (100%), 0 B missed"));
  EXPECT_THAT(
      run_nearfs({"metrics", second.path()}).out,
      AllOf(HasSubstr("\nnearfs_shared_hit_bytes_total " + std::to_string(kDataSize)),
            HasSubstr("nearfs_shared_server_online{server=\"" + servers()[0].address() + "\"} 1")));
}

TEST_F(Sharing, WithoutThePoolStatusHasNone) {
  mount();
  EXPECT_EQ(nearfs().status().text("shared"), "null");
}

TEST_F(Sharing, HostsMayDifferInTheirWayToTheOriginAndInTheirRules) {
  start_servers(2);
  seed_data();
  read_data(add_host_with({}, rule("compress: zstd, page_size: 1MiB"), origin().backing()));
  const std::string reversed = "'" + servers()[1].address() + "', '" + servers()[0].address() + "'";
  const Terms terms{.servers = reversed, .secret = Terms().secret + "\n"};
  EXPECT_EQ(read_data(add_host_with(terms, rule("cache: block"))), 0);
}

TEST_F(Sharing, SmallPagesAreSharedWithoutReadingMore) {
  start_servers(1);
  const std::string bytes = seed("image", 4 * kMiB);
  let_revalidate_pass();
  for (int host = 0; host < 2; ++host) {
    Mount& mounted = add_host(rule("cache: block, page_size: 4KiB, prefetch: none"));
    const OpenFile file = open_for_random_reads(mounted.path() / "image");
    for (const std::size_t place : scattered(32))
      EXPECT_TRUE(
          same_bytes(file.read_at(place * 2 * kPage, 4096), bytes.substr(place * 2 * kPage, 4096)));
    mounted.flush();
    EXPECT_EQ(origin().counters().bytes_read, 32 * 4096);
  }
}

TEST_F(Sharing, WarmingUsesAndFillsThePool) {
  start_servers(1);
  seed_data();
  for (int host = 0; host < 2; ++host) run_checked({nearfs_program(), "warm", add_host().path()});
  EXPECT_EQ(origin().counters().bytes_read, kDataSize);
}

TEST_F(Sharing, AChangedFileIsNeverServedFromThePool) {
  start_servers(1);
  seed("file", kLarge);
  let_revalidate_pass();
  read_through(add_host(), "file");
  // Only the ctime tells.
  const auto modified = fs::last_write_time(real("file"));
  seed("file", kLarge);
  fs::last_write_time(real("file"), modified);
  let_revalidate_pass();
  EXPECT_EQ(read_through(add_host(), "file"), kLarge);
  EXPECT_EQ(read_through(add_host(), "file"), 0);
}

TEST_F(Sharing, FoldersThatSwapNamesDoNotSwapTheirFilesData) {
  start_servers(1);
  const auto long_ago = fs::file_time_type::clock::now() - std::chrono::days(1);
  // Within one tick of the clock, so that only their inode numbers differ.
  ASSERT_TRUE(eventually([&] {
    for (const char* name : {"a/file", "b/file"}) fs::remove(real(name));
    write_file(real("a/file"), "first");
    write_file(real("b/file"), "other");
    for (const char* name : {"a/file", "b/file"}) fs::last_write_time(real(name), long_ago);
    const struct stat a = status_of(real("a/file"));
    const struct stat b = status_of(real("b/file"));
    return a.st_ctim.tv_nsec == b.st_ctim.tv_nsec;
  }));
  let_revalidate_pass();
  read_through(add_host_with({}, "", origin().backing()), "a/file");
  // This one sees no inode numbers that it could trust.
  Mount& mover = add_host();
  EXPECT_EQ(read_through(mover, "a/file"), 0);
  fs::rename(mover.path() / "a", mover.path() / "old");
  fs::rename(mover.path() / "b", mover.path() / "a");
  EXPECT_TRUE(holds(mover.path() / "a/file", "other"));
  Mount& second = add_host_with({}, "", origin().backing());
  read_through(second, "a/file");
  EXPECT_EQ(count(second, "rejected"), 1);
}

TEST_F(Sharing, AFileThatWasJustWrittenAtTheOriginIsNotPublished) {
  start_servers(1);
  Mount& host = add_host();
  // A file counts as new for two seconds. An attempt that took longer proves nothing, so another
  // file is tried.
  std::uint64_t items_before = 0;
  int attempts = 0;
  ASSERT_TRUE(eventually([&] {
    const std::string name = "new-" + std::to_string(++attempts);
    items_before = items_in_pool();
    const auto start = std::chrono::steady_clock::now();
    write_file(real(name), "new");
    let_revalidate_pass();
    read_through(host, name);
    return std::chrono::steady_clock::now() - start < std::chrono::milliseconds(1900);
  }));
  EXPECT_EQ(items_in_pool(), items_before);

  // The same steps publish a file that differs only in its age.
  seed("old", 3);
  let_revalidate_pass();
  read_through(host, "old");
  EXPECT_EQ(items_in_pool(), items_before + 1);
}

TEST_F(Sharing, WithoutANamespaceOriginsAreKeptApartByTheirPaths) {
  start_servers(1);
  seed("a/file", kPage);
  fs::create_directory(real("b"));
  fs::create_hard_link(real("a/file"), real("b/file"));
  let_revalidate_pass();
  for (const auto& [folder, hits] : {std::pair("a", 0), std::pair("b", 0), std::pair("a/", 1)}) {
    Mount& host = add_host_with({.name_space = "~"}, "", real(folder));
    read_file(host.path() / "file");
    host.flush();
    EXPECT_EQ(count(host, "hits"), hits) << folder;
  }
}

TEST_F(Sharing, AFileThatChangesWhileItIsFetchedIsNotPublished) {
  start_servers(1);
  seed("file", kPage);
  let_revalidate_pass();
  Mount& host = add_host();
  origin().hang({.kind = Call::kRead});
  auto reader = in_background([&] { return read_file(host.path() / "file"); });
  ASSERT_TRUE(eventually([&] { return origin().counters().hanging > 0; }));
  seed("file", kPage);
  origin().heal();
  reader.get();
  host.flush();
  EXPECT_EQ(count(host, "published_bytes"), 0);
  EXPECT_EQ(items_in_pool(), 0);  // nor is its claim left
}

TEST_F(Sharing, WhatMayNotBeSharedNeverReachesThePool) {
  start_servers(1);
  for (const char* name : {"excluded", "private", "uncached", "dirty", "local", "by-cat", "plain"})
    seed(name, kPage * 2);
  let_revalidate_pass();
  seed("fresh", kPage);
  fs::last_write_time(real("fresh"), fs::file_time_type::clock::now() + std::chrono::seconds(50));
  Mount& host = add_host(R"(destage_delay: 1h
exclude: [{name: excluded}, {app: cat}]
rules:
  - {match: {name: private}, shared: false}
  - {match: {name: uncached}, cache: none}
  - {match: {name: dirty}, write: back}
  - {match: {name: local}, write: local})");
  origin().fail({.kind = Call::kWrite}, EDQUOT);
  for (const char* name : {"dirty", "local"})
    OpenFile(host.path() / name, O_WRONLY).write_at(0, "ours");
  for (const char* name : {"excluded", "private", "uncached", "fresh", "dirty", "local"})
    EXPECT_EQ(read_file(host.path() / name).size(), fs::file_size(real(name))) << name;
  run_checked({"cat", host.path() / "by-cat"});
  origin().heal();
  host.flush();
  EXPECT_EQ(servers()[0].statistic("cmd_set"), 0);

  read_through(host, "plain");
  EXPECT_EQ(items_in_pool(), 2);
}

TEST_F(Sharing, TheOriginsOfAListAreKeptApart) {
  start_servers(1);
  const TempDir home;
  for (const char* name : {"one", "two"}) fs::create_directory(home.path() / name);
  // One file in both, so that nothing but the origin tells them apart.
  seed("a/file", kPage);
  fs::create_directory(real("b"));
  fs::create_hard_link(real("a/file"), real("b/file"));
  let_revalidate_pass();
  write_file(home.path() / "list.yaml",
             shared_config({}) + "cache: {dir: cache, size: 64MiB, min_free: 0%}\nmounts:\n" +
                 "  - {origin: " + real("a").string() + ", mountpoint: one}\n" +
                 "  - {origin: " + real("b").string() + ", mountpoint: two, namespace: named}\n");
  run_checked({nearfs_program(), "mount", "--config", home.path() / "list.yaml"});
  for (const char* name : {"one", "two"}) {
    read_file(home.path() / name / "file");
    run_checked({nearfs_program(), "unmount", home.path() / name});
  }
  EXPECT_EQ(items_in_pool(), 2);
  for (const auto& [name_space, hits] : {std::pair("named", 1), std::pair("lab", 0)}) {
    Mount& host = add_host_with({.name_space = name_space}, "", real("b"));
    read_file(host.path() / "file");
    EXPECT_EQ(count(host, "hits"), hits) << name_space;
  }
}

TEST_F(Sharing, ReloadingTakesOtherServers) {
  start_servers(2);
  seed_data();
  Mount& host = add_host_with({.servers = "'" + servers()[0].address() + "'"});
  const TempDir folder;
  write_file(
      folder.path() / "new.yaml",
      "cache: {min_free: 0%}\n" +
          shared_config({.servers = "'" + servers()[1].address() + "'", .name_space = "new"}));
  const Outcome reloaded =
      run_nearfs({"reload", host.path(), "--config", folder.path() / "new.yaml"});
  EXPECT_THAT(reloaded.err, HasSubstr("shared.namespace has changed, which needs a remount"));
  read_data(host);
  EXPECT_EQ(servers()[0].statistic("curr_items"), 0);
  EXPECT_EQ(read_data(add_host_with({.servers = "'" + servers()[1].address() + "'"})), 0);
}

}  // namespace
}  // namespace nearfs::test
