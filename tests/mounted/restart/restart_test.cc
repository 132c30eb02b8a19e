// The restart command: the program and the config that it takes up, and its refusals.

#include <unistd.h>

#include <csignal>

#include "restart_fixture.h"
#include "tests/support/loopback.h"
#include "tests/support/mount_table.h"

namespace nearfs::test {
namespace {

// In the background, as most users mount, and by a path at which another program can be installed.
class Restart : public RestartTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    folder_.let_others_enter();
    fs::create_symlink(nearfs_program(), own("nearfs"));
    for (const char* name : {"mount", "second", "other-origin"}) fs::create_directory(own(name));
    bytes_ = seed("file", kPage);
    configure("");
  }
  void TearDown() override {
    origin().heal();
    for (const char* name : {"mount", "second"}) {
      if (is_mounted(own(name))) EXPECT_EQ(run_nearfs({"unmount", own(name)}).status, 0);
    }
  }

  fs::path own(const fs::path& name) const { return folder_.path() / name; }
  void configure(const std::string& more, const std::string& cache_keys = "") {
    write_file(own("config.yaml"),
               "cache: {min_free: 0%, size: 64MiB, " + cache_keys + "}\n" + more);
  }
  void start(Command more = {}) {
    more.insert(more.begin(), {own("nearfs"), "mount", "--config", own("config.yaml"),
                               "--cache-dir", own("cache"), "--log-file", own("log")});
    run_checked(more);
  }
  void start_one(Command more = {}) {
    more.insert(more.end(), {origin().path(), own("mount")});
    start(more);
  }
  void install_script(const std::string& script) {
    fs::remove(own("nearfs"));
    write_file(own("nearfs"), "#!/bin/sh\nreal=" + nearfs_program() + "\n" + script + "\n");
    fs::permissions(own("nearfs"), fs::perms::owner_all);
  }
  Outcome try_restart() { return run_nearfs({"restart", own("mount")}); }
  Status status() {
    return Status(run_checked({nearfs_program(), "status", own("mount"), "--json"}));
  }
  testing::AssertionResult still_reads(const OpenFile& file) {
    drop_pages(file);
    return same_bytes(file.read_all(), bytes_);
  }

 private:
  TempDir folder_;
  std::string bytes_;
};

TEST_F(Restart, ItRunsTheProgramThatIsInstalledNow) {
  start_one();
  const OpenFile file(own("mount/file"), O_RDONLY);
  install_script("echo $1 >>" + own("calls").string() + "; exec $real \"$@\"");
  EXPECT_EQ(try_restart().out, "restarted '" + own("mount").string() + "'\n");
  EXPECT_TRUE(holds(own("calls"), "--check-restart\n--take-over\n"));
  EXPECT_TRUE(still_reads(file));

  // Without --supervise nothing stays behind that would keep the mount.
  ::kill(static_cast<pid_t>(status().number("pid")), SIGKILL);
  drop_pages(file);
  EXPECT_THAT(error_from([&] { file.read_all(); }), testing::AnyOf(ENOTCONN, ECONNABORTED));
}

TEST_F(Restart, TheOldDaemonGoesOnIfTheNewOneRefuses) {
  start_one();
  const OpenFile file(own("mount/file"), O_RDONLY);
  const std::uint64_t daemon = status().number("pid");
  const auto is_refused = [&](int exit_status, const std::string& cause) {
    const Outcome outcome = try_restart();
    EXPECT_EQ(outcome.status, exit_status) << outcome;
    EXPECT_THAT(outcome.err, AllOf(HasSubstr(cause), HasSubstr("the old daemon goes on")));
  };
  configure("revalidat: 1s");
  is_refused(2, "config.yaml:2:1:");
  configure("");
  install_script("(echo 99; tail -n +2) | $real \"$@\"");
  is_refused(1, "hands over in format 99");
  install_script("exit 0");
  is_refused(1, "has not said that it can take over");
  fs::remove(own("nearfs"));
  is_refused(1, "cannot be run");
  EXPECT_EQ(status().number("pid"), daemon);
  EXPECT_TRUE(still_reads(file));
}

TEST_F(Restart, TheOldProgramComesBackIfTheNewOneFailsLate) {
  for (const Command& flags : {Command(), Command{"--supervise"}}) {
    configure("destage_delay: 1h\nwrite: back");
    start_one(flags);
    OpenFile dirty(own("mount/dirty"), O_WRONLY | O_CREAT | O_TRUNC);
    dirty.write("one ");
    configure("shared: {memcached: ['127.0.0.1:1'], key_file: no-such-key}");
    const Outcome outcome = try_restart();
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err, AllOf(HasSubstr("no-such-key"), HasSubstr("the old program goes on")));
    dirty.write("two");
    dirty.close();
    EXPECT_EQ(status().number("dirty_bytes"), 7);
    run_checked({nearfs_program(), "unmount", own("mount")});
    EXPECT_TRUE(holds(real("dirty"), "one two"));
  }
}

TEST_F(Restart, ItAppliesWhatAReloadCannot) {
  NEARFS_REQUIRE_PROGRAM("curl");
  start_one();
  const bool had_passthrough = status().flag("passthrough");
  const std::string address = "127.0.0.1:" + HeldPort().number();
  configure("monitoring: {listen: '" + address + "'}",
            "passthrough: false, skip_opens: true, mirror_dir: " + own("mirror").string());
  const Outcome outcome = try_restart();
  EXPECT_EQ(outcome.status, 0);
  EXPECT_THAT(outcome.err, HasSubstr("cache.skip_opens has changed, which needs a remount;"));
  EXPECT_FALSE(status().flag("passthrough"));
  EXPECT_TRUE(fs::exists(own("mirror/mirror-pair")));
  // The second daemon must let go of the port for the third.
  configure("monitoring: {listen: '" + address + "'}");
  EXPECT_EQ(try_restart().err, "");
  EXPECT_THAT(run_checked({"curl", "-s", "--noproxy", "*", address + "/metrics"}),
              HasSubstr("nearfs_"));
  EXPECT_EQ(status().flag("passthrough"), had_passthrough);
}

// A thread that hangs in a FUSE origin keeps the old process, and all its descriptors, from ending.
TEST_F(Restart, AnOldDaemonThatCannotEndGivesUpItsSockets) {
  NEARFS_REQUIRE_PROGRAM("curl");
  for (const Command& flags : {Command(), Command{"--supervise"}}) {
    const std::string address = "127.0.0.1:" + HeldPort().number();
    const std::string name = "unread" + std::to_string(flags.size());
    seed(name, kPage);
    const std::string listening = "monitoring: {listen: '" + address + "'}";
    configure(kShortTimeout + listening);
    start_one(flags);
    origin().hang({Call::kOpen});
    EXPECT_NE(error_from([&] { read_file(own("mount") / name); }), 0);
    ASSERT_EQ(try_restart().err, "");
    EXPECT_THAT(run_checked({"curl", "-s", "--noproxy", "*", address + "/metrics"}),
                HasSubstr("nearfs_"));
    origin().heal();
    run_checked({nearfs_program(), "unmount", own("mount")});
  }
}

TEST_F(Restart, ItMountsWhatIsNewInTheListAndKeepsWhatHasLeft) {
  const auto entry = [&](const fs::path& origin, const char* name) {
    return "{origin: " + origin.string() + ", mountpoint: " + own(name).string() + "}";
  };
  configure("mounts: [" + entry(origin().path(), "mount") + "]");
  start({"--supervise"});
  const OpenFile file(own("mount/file"), O_RDONLY);
  write_file(own("other-origin/other"), "other");
  configure("mounts: [" + entry(own("other-origin"), "second") + "]");
  const Outcome outcome = try_restart();
  EXPECT_EQ(outcome.status, 0) << outcome;
  EXPECT_THAT(outcome.err, HasSubstr("stays as it is until it is unmounted"));
  EXPECT_TRUE(holds(own("second/other"), "other"));

  const OpenFile other(own("second/other"), O_RDONLY);
  EXPECT_EQ(try_restart().status, 0);
  EXPECT_TRUE(still_reads(file));
  EXPECT_EQ(other.read_all(), "other");
}

TEST_F(Restart, ACallThatIsUnderWayIsFinishedFirst) {
  start_one();
  const OpenFile file(own("mount/file"), O_RDONLY);
  // In a folder of its own, since the kernel lets nobody else into that meanwhile.
  fs::create_directory(own("mount/folder"));
  origin().hang({Call::kMkdir});
  auto making = in_background(
      [&] { return error_from([&] { fs::create_directory(own("mount/folder/new")); }); });
  ASSERT_TRUE(origin_is_stuck());
  const Outcome refused = try_restart();
  EXPECT_THAT(refused.err, HasSubstr("has not ended within 5 seconds"));
  EXPECT_TRUE(still_reads(file));
  origin().heal();
  EXPECT_EQ(making.get(), 0);
  EXPECT_EQ(try_restart().status, 0);
}

TEST_F(Restart, ItWorksWhileTheOriginIsAway) {
  configure("origin_timeout: 200ms\ndestage_delay: 1h\nwrite: deferred");
  start_one();
  const OpenFile file(own("mount/file"), O_RDONLY);
  file.read_all();
  names_in(own("mount"));
  write_file(own("mount/offline"), "written");
  origin().fail({}, ENOTCONN);
  EXPECT_EQ(try_restart().status, 0);
  EXPECT_TRUE(still_reads(file));
  EXPECT_TRUE(holds(own("mount/offline"), "written"));
}

TEST_F(Restart, WritesThatWereSyncedDoNotCountAsLostIfTheOriginIsAway) {
  configure("origin_timeout: 200ms");
  start_one();
  // Started first, since its exec would close the file, and so flush it.
  Process restart({"sh", "-c", R"(until [ -e "$0" ]; do sleep 0.01; done; exec "$@")", own("go"),
                   nearfs_program(), "restart", own("mount")});
  const OpenFile file(own("mount/new"), O_WRONLY | O_CREAT);
  file.write("synced");
  file.sync();
  origin().kill();
  origin().detach();
  write_file(own("go"), "");
  EXPECT_EQ(restart.wait().status, 0);
  origin().mount();
  ASSERT_TRUE(
      eventually([&] { return error_from([&] { write_file(own("mount/other"), ""); }) == 0; }));
  EXPECT_EQ(error_from([&] { file.sync(); }), 0);
}

TEST_F(Restart, ItIsRefusedWhileADestageIsAtTheOrigin) {
  configure("destage_delay: 0\nwrite: deferred");
  start_one();
  origin().hang({Call::kMkdir});
  fs::create_directory(own("mount/new"));
  ASSERT_TRUE(origin_is_stuck());
  EXPECT_THAT(try_restart().err, HasSubstr("a call hangs at the origin"));
  origin().heal();
  fs::create_directory(own("mount/later"));
  EXPECT_TRUE(eventually([&] { return fs::exists(real("later")); }));
}

TEST_F(Restart, TheNewDaemonUnmountsWhenItIsToldToStop) {
  start_one();
  ASSERT_EQ(try_restart().status, 0);
  ::kill(static_cast<pid_t>(status().number("pid")), SIGTERM);
  EXPECT_TRUE(eventually([&] { return !is_mounted(own("mount")); }));
}

}  // namespace
}  // namespace nearfs::test
