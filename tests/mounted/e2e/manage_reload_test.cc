// reload and SIGHUP.

#include <csignal>

#include "fixture.h"

namespace nearfs::test {
namespace {

class Reloading : public MountTest {
 protected:
  fs::path config_file() { return nearfs().status().text("config_file"); }

  void edit(const std::string& cache_keys, const std::string& more = "") {
    write_file(config_file(), "cache: {min_free: 0%, " + cache_keys + "}\nrevalidate: 1h\n" + more);
  }

  void reload_with(const std::string& cache_keys, const std::string& more = "") {
    edit(cache_keys, more);
    run_checked({nearfs_program(), "reload", view()});
  }

  bool logs(const std::string& text) {
    return eventually([&] { return nearfs().log().contains(text); });
  }
};

TEST_F(Reloading, RulesAndPinsComeAndGo) {
  const std::string bytes = seed("kept", kPage);
  seed("d/0", kPage);
  mount();
  reload_with("size: 64M", "exclude: [{path: d}]\n" + rule("match: {name: kept}, pin: true"));
  EXPECT_TRUE(eventually([&] { return reported("pinned_bytes") >= kPage; }));
  EXPECT_EQ(cost_of_folder("d") + cost_of_folder("d"), 2 * kPage);
  reload_with("size: 64M");
  EXPECT_TRUE(eventually([&] { return reported("pinned_bytes") == 0; }));
  EXPECT_EQ(cost_of_folder("d") + cost_of_folder("d"), kPage);
  EXPECT_EQ(cost_of_reading("kept", bytes), 0);
}

TEST_F(Reloading, ABadFileLeavesTheOldOneInForceAndSaysWhy) {
  mount();
  edit("size: 32M", "rules: [{cahce: none}]");
  const std::string position = config_file().string() + ":3:10: ";
  ::kill(nearfs().pid(), SIGHUP);
  EXPECT_TRUE(logs(position) && logs("old config stays"));
  const Outcome outcome = run_nearfs({"reload", view(), "--json"});
  EXPECT_EQ(outcome.status, 2);
  EXPECT_THAT(outcome.err, testing::AllOf(testing::StartsWith(position), HasSubstr("stays")));
  EXPECT_EQ(Status(outcome.out).number("problems.0.line"), 3);
  EXPECT_EQ(reported("capacity_bytes"), 256 * kMiB);

  edit("size: 32M");
  ::kill(nearfs().pid(), SIGHUP);
  EXPECT_TRUE(eventually([&] { return reported("capacity_bytes") == 32 * kMiB; }));
}

TEST_F(Reloading, AKeyThatNeedsARemountIsNamedAndTheRestApplied) {
  mount();
  edit("size: 32M, eviction: lru", "rules: [{name: all}, {name: shadowed}]");
  const Outcome outcome = run_nearfs({"reload", view()});
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err,
              testing::AllOf(HasSubstr("cache.eviction has changed, which needs a remount"),
                             HasSubstr("'shadowed'")));
  EXPECT_EQ(reported("capacity_bytes"), 32 * kMiB);
}

TEST_F(Reloading, TheFileAndItsPathsMeanWhatTheyDidAtTheMount) {
  const TempDir top;
  const fs::path mountpoint = top.path() / "m";
  fs::create_directory(mountpoint);
  const std::string keys = "cache: {dir: ../cache, size: 32M}\nexclude: [{app: ~/job}]\n";
  write_file(top.path() / "etc/a.yaml", keys + "rules: [{name: all}, {name: shadowed}]");
  const Outcome mounted =
      run({"env", "--chdir", top.path(), "HOME=" + top.path().string(), nearfs_program(), "mount",
           origin().path(), "m", "--config", "etc/a.yaml", "--size", "20M"});
  ASSERT_EQ(mounted.status, 0) << mounted;
  EXPECT_THAT(mounted.err, HasSubstr("'shadowed'"));

  write_file(top.path() / "etc/a.yaml", keys);
  const Outcome outcome = run_nearfs({"reload", mountpoint});
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, testing::AllOf(HasSubstr("cache.size has no effect"),
                                          testing::Not(HasSubstr("remount"))));
  EXPECT_EQ(Status(run_nearfs({"status", mountpoint, "--json"}).out).number("capacity_bytes"),
            20 * kMiB);
  EXPECT_THAT(run_nearfs({"explain", mountpoint / "a", "--app", top.path() / "job"}).out,
              HasSubstr("excluded by"));
  run_checked({nearfs_program(), "unmount", mountpoint});
}

TEST_F(Reloading, AMountWithoutAFileSaysSoAndCanBeGivenOne) {
  const TempDir top;
  const fs::path mountpoint = top.path() / "m";
  fs::create_directory(mountpoint);
  run_checked(
      {nearfs_program(), "mount", origin().path(), mountpoint, "--cache-dir", top.path() / "c"});
  EXPECT_TRUE(refused(run_nearfs({"reload", mountpoint}), 2, "no config file"));
  run_checked({"env", "--chdir", top.path(), nearfs_program(), "init"});
  run_checked(
      {"env", "--chdir", top.path(), nearfs_program(), "reload", "m", "--config", "nearfs.yaml"});
  write_file(top.path() / "nearfs.yaml", "cache: {size: 20M}");
  EXPECT_THAT(run_nearfs({"reload", mountpoint}).out, HasSubstr(top.path() / "nearfs.yaml"));
  EXPECT_EQ(Status(run_nearfs({"status", mountpoint, "--json"}).out).number("capacity_bytes"),
            20 * kMiB);
  run_checked({nearfs_program(), "unmount", mountpoint});
}

TEST_F(Reloading, SigtermStopsADaemonWhoseFileNeverArrives) {
  mount();
  const fs::path file = config_file();
  fs::remove(file);
  ASSERT_EQ(::mkfifo(file.c_str(), S_IRWXU), 0);
  ::kill(nearfs().pid(), SIGHUP);
  int writer = -1;
  ASSERT_TRUE(eventually(
      [&] { return (writer = ::open(file.c_str(), O_WRONLY | O_NONBLOCK | O_CLOEXEC)) >= 0; }));
  const OpenFile silent(writer);
  Process waiting({nearfs_program(), "reload", view()});
  EXPECT_EQ(reported("capacity_bytes"), 256 * kMiB);
  ::kill(nearfs().pid(), SIGTERM);
  nearfs().await_clean_exit();
  EXPECT_EQ(waiting.wait().status, 1);
}

TEST_F(Reloading, ACacheGrowsAndShrinksFromAnySize) {
  seed_folder("file", 16, kMiB);
  seed_folder("block", 16, kMiB);
  const std::string rules = rule("match: {path: /block}, cache: block");
  mount({.size = "16MiB", .config = rules});
  for (int round = 0; round < 2; ++round) {
    reload_with("size: 500GiB", rules);
    run_checked({nearfs_program(), "warm", view()});
    EXPECT_EQ(cost_of_folder("file") + cost_of_folder("block"), 0);
    reload_with("size: 16MiB", rules);
    EXPECT_LE(nearfs().cache_disk_usage(), 16 * kMiB);
    cost_of_folder("block");
    cost_of_folder("file");
    EXPECT_LE(nearfs().cache_disk_usage(), 16 * kMiB);
    // The second round starts from a cache that was opened large.
    nearfs().options().size = "500GiB";
    nearfs().remount();
  }
}

TEST_F(Reloading, ShrinkingBelowThePinsIsRefused) {
  seed("file", 20 * kMiB);
  mount();
  run_checked({nearfs_program(), "pin", view("file")});
  edit("size: 16M");
  EXPECT_TRUE(refused(run_nearfs({"reload", view()}), 1, "20 MiB"));
  EXPECT_EQ(reported("capacity_bytes"), 256 * kMiB);
}

TEST_F(Reloading, NoReadOrWriteFailsMeanwhile) {
  seed_folder("d", 20, kMiB + 1);
  mount_over(origin().backing());
  std::atomic<bool> is_over = false;
  const auto keep_doing = [&](const std::function<void(std::size_t)>& step) {
    return in_background([&is_over, step] {
      for (std::size_t i = 0; i == 0 || !is_over; ++i) step(i);
    });
  };
  const auto read = [&](std::size_t i) {
    const fs::path name = "d/" + std::to_string(i * 7 % 20);
    const OpenFile file(view(name), O_RDONLY);
    drop_pages(file);
    EXPECT_TRUE(same_bytes(file.read_all(), read_file(real(name))));
  };
  const OpenFile held(view("written"), O_RDWR | O_CREAT);
  std::array load{keep_doing(read), keep_doing(read), keep_doing([&](std::size_t i) {
                    const std::string bytes = seeded_bytes(kPage + 1, i);
                    held.write_at(i % 32 * kPage, bytes);
                    drop_pages(held);
                    EXPECT_TRUE(same_bytes(held.read_at(i % 32 * kPage, bytes.size()), bytes));
                  })};
  const std::array rules{"cache: block, compress: lz4", "cache: file", "cache: none",
                         "match: {name: '?'}, pin: true", "cache: block, page_size: 8K"};
  for (std::size_t round = 0; round < 10; ++round) {
    edit(round % 2 == 0 ? "size: 16M" : "size: 64M", rule(rules.at(round % rules.size())));
    const Outcome outcome = run_nearfs({"reload", view()});
    EXPECT_EQ(outcome.status, 0) << outcome;
    for (std::size_t i = 0; i < 5; ++i) read(round + i);
  }
  is_over = true;
  for (auto& work : load) work.get();
  drop_pages(held);
  EXPECT_TRUE(same_bytes(held.read_all(), read_file(real("written"))));
}

}  // namespace
}  // namespace nearfs::test
