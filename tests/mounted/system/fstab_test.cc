// The real mount(8) and umount(8), with the helpers.
#include <csignal>

#include "installed_fixture.h"

namespace nearfs::test {
namespace {

class Fstab : public InstalledTest {
 protected:
  void SetUp() override {
    InstalledTest::SetUp();
    if (IsSkipped() || HasFatalFailure()) return;
    fs::create_directory(own("sbin"));
    for (const auto& helper : fs::directory_iterator(installed("sbin")))
      fs::create_symlink(helper, own("sbin") / helper.path().filename());
    cover("/sbin", own("sbin"));
    write_file(own("a,b.yaml"),
               "cache: {dir: cache, min_free: 0%}\ndestage_delay: 1h\n" + rule("write: back"));
    set_options("_netdev,nofail");
  }

  void set_options(const std::string& options) {
    write_file(own("fstab"), origin().path().string() + " " + own("mount").string() +
                                 " nearfs config=\"" + own("a,b.yaml").string() + "\"," + options +
                                 " 0 0\n");
  }
  Outcome tool(Command command) {
    command.insert(command.begin(), {"env", "LIBMOUNT_FSTAB=" + own("fstab").string(),
                                     "LIBMOUNT_UTAB=" + own("utab").string()});
    return run(command);
  }
  testing::AssertionResult succeeds(const Command& command) {
    const Outcome outcome = tool(command);
    if (outcome.status == 0 && outcome.err.empty()) return testing::AssertionSuccess();
    return testing::AssertionFailure() << outcome;
  }
  std::string shown(const std::string& columns) {
    return tool({"findmnt", "-nro", columns, own("mount")}).out;
  }
};

TEST_F(Fstab, ALineMountsOnceAndUmountReturnsWithTheWritesAtTheOrigin) {
  const std::string bytes = seed("file", 100);
  ASSERT_TRUE(succeeds({"mount", "-a"}));
  ASSERT_TRUE(succeeds({"mount", "-a"}));
  EXPECT_EQ(shown("SOURCE,FSTYPE"), origin().path().string() + " fuse.nearfs\n");
  EXPECT_TRUE(holds(own("mount/file"), bytes));

  origin().set_speed({.delay = std::chrono::milliseconds(20)});
  write_file(own("mount/new"), "written");
  ASSERT_TRUE(succeeds({"umount", own("mount")}));
  EXPECT_TRUE(holds(real("new"), "written"));
  EXPECT_FALSE(is_mounted(own("mount")));
  EXPECT_TRUE(origin().unmount());
}

TEST_F(Fstab, GenericOptionsAreAcceptedAndOursAreApplied) {
  set_options(
      "defaults,noauto,ro,noexec,relatime,nodiratime,lazytime,x-systemd.after=/"
      "x,comment=c,allow_other,"
      "size=32MiB,log_level=debug,cache-dir=" +
      own("other").string());
  ASSERT_TRUE(succeeds({"mount", own("mount")}));
  EXPECT_THAT(shown("OPTIONS"),
              AllOf(HasSubstr("ro,nosuid,nodev,noexec"), HasSubstr("allow_other")));
  const Status status(run_nearfs({"status", own("mount"), "--json"}).out);
  EXPECT_EQ(status.number("capacity_bytes"), 32 * kMiB);
  EXPECT_EQ(status.text("cache_dir"), own("other"));

  ASSERT_TRUE(succeeds({"mount", "-o", "remount,rw,exec", own("mount")}));
  EXPECT_THAT(shown("OPTIONS"), AllOf(HasSubstr("rw,nosuid,nodev"), Not(HasSubstr("noexec"))));
  EXPECT_TRUE(succeeds({"umount", own("mount")}));
}

TEST_F(Fstab, MistakesHaveMountsExitStatusesAndMountNothing) {
  const auto by_type = [&](const std::string& flags, const std::string& options) {
    return tool({"mount", flags, "nearfs", origin().path(), own("mount"), "-o",
                 "cache_dir=" + own("cache").string() + "," + options});
  };
  EXPECT_TRUE(refused(by_type("-t", "bogus"), 1, "bogus"));
  EXPECT_TRUE(refused(by_type("-t", "size=plenty"), 1, "--size"));
  EXPECT_EQ(by_type("-ft", "ro").status, 0);
  EXPECT_FALSE(is_mounted(own("mount")));

  EXPECT_EQ(by_type("-st", "bogus").status, 0);
  EXPECT_TRUE(refused(by_type("-t", "ro"), 32, "is already mounted"));
  EXPECT_TRUE(succeeds({"umount", own("mount")}));
}

TEST_F(Fstab, UmountKeepsWhatCannotBeSentUnlessForcedAndLosesNothing) {
  set_options("defaults");  // which mount(8) would keep no note of
  ASSERT_TRUE(succeeds({"mount", "-a"}));
  origin().fail({.kind = Call::kWrite}, EDQUOT);
  write_file(own("mount/new"), "written");
  const Outcome kept = tool({"umount", own("mount")});
  EXPECT_EQ(kept.status, 32);
  EXPECT_THAT(kept.err, HasSubstr("stays mounted"));
  EXPECT_EQ(tool({"umount", "-f", own("mount")}).status, 0);

  origin().heal();
  ASSERT_TRUE(succeeds({"mount", "-a"}));
  OpenFile busy(own("mount/new"), O_RDONLY);
  EXPECT_TRUE(refused(tool({"umount", own("mount")}), 32, "is busy"));
  EXPECT_TRUE(succeeds({"umount", "-l", own("mount")}));
  EXPECT_FALSE(is_mounted(own("mount")));
  EXPECT_EQ(busy.read_all(), "written");
  EXPECT_TRUE(holds(real("new"), "written"));
}

TEST_F(Fstab, UmountOfABindMountSaysNothingAndLeavesTheOther) {
  const std::string bytes = seed("file", 100);
  ASSERT_TRUE(succeeds({"mount", "-a"}));
  fs::create_directory(own("bound"));
  ASSERT_TRUE(succeeds({"mount", "--bind", own("mount"), own("bound")}));
  EXPECT_TRUE(succeeds({"umount", own("mount")}));
  EXPECT_TRUE(holds(own("bound/file"), bytes));
  EXPECT_TRUE(succeeds({"umount", own("bound")}));
}

TEST_F(Fstab, UmountSucceedsInAnotherNamespaceAndForcesAStuckDaemon) {
  ASSERT_TRUE(succeeds({"mount", "-a"}));
  EXPECT_TRUE(succeeds({"unshare", "-m", "umount", own("mount")}));
  const auto daemon =
      static_cast<pid_t>(Status(run_nearfs({"status", own("mount"), "--json"}).out).number("pid"));
  ::kill(daemon, SIGSTOP);
  EXPECT_TRUE(succeeds({"umount", "-cf", own("mount")}));
  ::kill(daemon, SIGCONT);
  EXPECT_FALSE(is_mounted(own("mount")));
}

TEST_F(Fstab, TheLogGoesToSyslog) {
  fs::create_directory(own("dev"));
  ASSERT_EQ(error_of(::mount("none", own("dev").c_str(), "tmpfs", 0, nullptr)), 0);
  run_checked({"cp", "-a", "/dev/fuse", "/dev/null", "/dev/urandom", own("dev")});
  const Listener syslog(own("dev/log"));
  cover("/dev", own("dev"));
  ASSERT_TRUE(succeeds({"mount", "-a"}));
  EXPECT_TRUE(syslog.hears(testing::MatchesRegex(R"(<30>.* nearfs\[[0-9]+\]: mounted .*)")));
  EXPECT_TRUE(succeeds({"umount", own("mount")}));
}

}  // namespace
}  // namespace nearfs::test
