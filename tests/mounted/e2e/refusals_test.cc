// What `nearfs mount` refuses, each with one line that names the cause.

#include "fixture.h"
#include "tests/support/mount_table.h"

namespace nearfs::test {
namespace {

constexpr int kFailed = 1;
constexpr int kWrongUsage = 2;

class Refusals : public MountTest {
 protected:
  // In the foreground, so that a daemon that should have refused is ended with the test.
  static Command mount_command(const fs::path& from, const fs::path& at, const fs::path& cache) {
    return {nearfs_program(), "mount", from, at, "-f", "--cache-dir", cache};
  }
  Outcome try_mount(const fs::path& from, const fs::path& cache) {
    return run(mount_command(from, folder("mountpoint"), cache));
  }

  fs::path spare(const char* name) const { return spare_.path() / name; }
  fs::path folder(const char* name) const {
    fs::create_directories(spare(name));
    return spare(name);
  }

  void TearDown() override {
    EXPECT_FALSE(is_mounted(spare_.path()));
    detach_mounts_under(spare_.path());
    MountTest::TearDown();
  }

 private:
  TempDir spare_;
};

TEST_F(Refusals, ACacheInUse) {
  const std::string bytes = seed("file", kPage);
  mount();
  warm("file");
  const Outcome outcome = try_mount(origin().path(), nearfs().cache_dir());
  EXPECT_TRUE(refused(outcome, kFailed, "in use"));
  EXPECT_THAT(outcome.err, HasSubstr(nearfs().cache_dir()));
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
}

TEST_F(Refusals, TheCacheOfAnotherOrigin) {
  mount();
  nearfs().unmount();
  const std::string before = describe_tree(nearfs().cache_dir());
  EXPECT_TRUE(refused(try_mount(folder("other"), nearfs().cache_dir()), kFailed, origin().path()));
  EXPECT_EQ(describe_tree(nearfs().cache_dir()), before);
}

TEST_F(Refusals, ACacheOfAnUnknownFormat) {
  mount();
  nearfs().unmount();
  const fs::path marker = nearfs().cache_dir() / "nearfs-cache";
  std::string text = read_file(marker);
  write_file(marker, text.replace(0, text.find('\n'), "format 999"));
  const std::string before = describe_tree(nearfs().cache_dir());
  EXPECT_TRUE(refused(try_mount(origin().path(), nearfs().cache_dir()), kFailed, "format 999"));
  EXPECT_EQ(describe_tree(nearfs().cache_dir()), before);
}

TEST_F(Refusals, AFolderThatHoldsOtherFiles) {
  write_file(spare("documents/files/thesis"), "years of work");
  const fs::path from = folder("origin");
  folder("mountpoint");
  const std::string before = describe_tree(spare("."));
  EXPECT_TRUE(refused(try_mount(from, spare("documents")), kFailed, spare("documents")));
  EXPECT_EQ(describe_tree(spare(".")), before);
}

TEST_F(Refusals, AMissingOriginOrMountpoint) {
  EXPECT_TRUE(refused(try_mount(spare("missing"), spare("cache")), kWrongUsage, spare("missing")));
  EXPECT_TRUE(refused(run(mount_command(folder("origin"), spare("missing"), spare("cache"))),
                      kWrongUsage, spare("missing")));
  EXPECT_FALSE(fs::exists(spare("cache")));
}

TEST_F(Refusals, ACacheOrMountpointInsideTheOrigin) {
  const fs::path from = folder("origin");
  fs::create_symlink(from, spare("alias"));
  EXPECT_TRUE(refused(try_mount(from, spare("alias/cache")), kWrongUsage, "inside"));
  EXPECT_THAT(names_in(from), IsEmpty());
  EXPECT_TRUE(refused(run(mount_command(from, folder("origin/inner"), spare("cache"))), kWrongUsage,
                      "inside"));
}

TEST_F(Refusals, AMountpointInUse) {
  mount();
  EXPECT_TRUE(refused(run(mount_command(origin().path(), nearfs().path(), spare("cache"))), kFailed,
                      "already"));
  EXPECT_EQ(mounts_under(nearfs().path()).size(), 1);
}

TEST_F(Refusals, BadArgumentsAndBadConfig) {
  write_file(spare("config.yaml"), "revalidat: 5s\n");
  const std::vector<std::pair<Command, std::string>> cases{
      {{"--size", "lots"}, "lots"},
      {{"--size", "1MiB"}, "too small"},
      {{"--frobnicate"}, "--frobnicate"},
      {{"-o", "frobnicate"}, "frobnicate"},
      {{"--config", spare("absent.yaml")}, "absent.yaml"},
      {{"--config", spare("config.yaml")}, "revalidat"},
  };
  for (const auto& [arguments, cause] : cases) {
    Command command = mount_command(folder("origin"), folder("mountpoint"), spare("cache"));
    command.insert(command.end(), arguments.begin(), arguments.end());
    EXPECT_TRUE(refused(run(command), kWrongUsage, cause));
  }
}

TEST_F(Refusals, CommandsOutsideAMount) {
  for (const char* command : {"status", "flush", "unmount"}) {
    EXPECT_TRUE(refused(run_nearfs({command, folder("plain")}), kFailed, spare("plain")))
        << command;
  }
}

TEST_F(Refusals, AMachineWithoutDevFuse) {
  NEARFS_REQUIRE_ROOT();
  const char* const with_empty_dev =
      R"(mount -t tmpfs none /dev && mknod /dev/null c 1 3 && exec "$@")";
  Command command = mount_command(folder("origin"), folder("mountpoint"), spare("cache"));
  command.insert(command.begin(),
                 {"unshare", "--mount", "--propagation=private", "sh", "-c", with_empty_dev, "sh"});
  EXPECT_TRUE(refused(run(command), kFailed, "/dev/fuse"));
}

}  // namespace
}  // namespace nearfs::test
