// A daemon is killed under its supervisor in the midst of a call to the origin.

#include <sys/file.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <csignal>
#include <fstream>

#include "restart_fixture.h"
#include "tests/support/mount_table.h"

namespace nearfs::test {
namespace {

class Crash : public RestartTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_RESEND();
  }

  // The origin carries the call out once the daemon is dead. Returns the errno of `action`.
  int killed_during(
      const Calls& calls, const std::function<void()>& action,
      const std::function<void()>& meanwhile = [] {}) {
    const pid_t daemon = daemon_pid();
    origin().hang(calls);
    auto error = in_background([&] { return error_from(action); });
    EXPECT_TRUE(origin_is_stuck());
    EXPECT_EQ(::kill(daemon, SIGKILL), 0);
    meanwhile();
    origin().heal();
    const int outcome = error.get();
    await_successor_of(daemon);
    return outcome;
  }
};

void check(long returned) {
  if (returned < 0) throw_errno("the call");
}

TEST_F(Crash, AnAppendIsMadeOnce) {
  write_file(real("log"), "same\n");
  mount_supervised();
  const OpenFile log(view("log"), O_WRONLY | O_APPEND);
  EXPECT_EQ(killed_during({Call::kWrite}, [&] { log.write("same\n"); }), 0);
  EXPECT_TRUE(holds(real("log"), "same\nsame\n"));
  // This one has not reached the origin.
  let_revalidate_pass();
  EXPECT_EQ(killed_during({Call::kGetattr, "log"}, [&] { log.write("last\n"); }), 0);
  EXPECT_TRUE(holds(view("log"), "same\nsame\nlast\n"));
}

TEST_F(Crash, AnAppendThatAnotherHostHasOvertakenFails) {
  write_file(real("log"), "first\n");
  mount_supervised();
  const OpenFile log(view("log"), O_WRONLY | O_APPEND);
  const auto overtake = [&] { OpenFile(real("log"), O_WRONLY | O_APPEND).write("theirs\n"); };
  EXPECT_EQ(killed_during({Call::kWrite}, [&] { log.write("ours\n"); }, overtake), EIO);
  EXPECT_TRUE(holds(real("log"), "first\ntheirs\nours\n"));
}

TEST_F(Crash, ARenameIsRecognisedAndItsFileStaysTheSame) {
  const std::string bytes = seed("folder/from", 100);
  seed("folder/to", 50);
  mount_supervised();
  const OpenFile moved(view("folder/from"), O_RDWR);
  ASSERT_EQ(::flock(moved.fd(), LOCK_EX), 0);
  EXPECT_EQ(
      killed_during({Call::kRename}, [&] { fs::rename(view("folder/from"), view("folder/to")); }),
      0);
  EXPECT_EQ(killed_during({Call::kRename}, [&] { fs::rename(view("folder"), view("moved")); }), 0);
  EXPECT_THAT(names_in(view("moved")), ElementsAre("to"));
  EXPECT_TRUE(holds(view("moved/to"), bytes));
  EXPECT_EQ(status_of(view("moved/to")).st_ino, moved.stat().st_ino);
  EXPECT_EQ(run({"flock", "-n", view("moved/to"), "true"}).status, 1);
}

TEST_F(Crash, ARenameOfADirtyFileKeepsItsData) {
  seed("folder/target", 10);
  mount_supervised({.config = "destage_delay: 1h\n" + rule("write: back")});
  const OpenFile file(view("folder/new"), O_RDWR | O_CREAT);
  file.write("dirty");
  EXPECT_EQ(killed_during({Call::kRename},
                          [&] { fs::rename(view("folder/new"), view("folder/target")); }),
            0);
  EXPECT_EQ(killed_during({Call::kRename}, [&] { fs::rename(view("folder"), view("moved")); }), 0);
  file.write(" and more");
  nearfs().flush();
  EXPECT_THAT(names_in(real("moved")), ElementsAre("target"));
  EXPECT_TRUE(holds(real("moved/target"), "dirty and more"));
}

TEST_F(Crash, AnExchangeIsNotUndone) {
  const std::string first = seed("first", 10);
  const std::string second = seed("second", 20);
  mount_supervised();
  EXPECT_EQ(killed_during({Call::kRename},
                          [&] {
                            check(::renameat2(AT_FDCWD, view("first").c_str(), AT_FDCWD,
                                              view("second").c_str(), RENAME_EXCHANGE));
                          }),
            0);
  EXPECT_TRUE(holds(real("first"), second));
  EXPECT_TRUE(holds(view("second"), first));
}

TEST_F(Crash, AnExclusiveCreateIsRecognisedOnlyIfItWasOurs) {
  mount_supervised();
  const auto create = [&](const char* name) {
    return [=, this] { OpenFile(view(name), O_WRONLY | O_CREAT | O_EXCL).write("ours"); };
  };
  EXPECT_EQ(killed_during({Call::kCreate}, create("won")), 0);
  EXPECT_TRUE(holds(real("won"), "ours"));
  EXPECT_EQ(killed_during({Call::kCreate}, create("lost"), [&] { write_file(real("lost"), ""); }),
            EIO);
  EXPECT_TRUE(holds(real("lost"), ""));
}

TEST_F(Crash, OtherChangesOfNamesAreRecognisedOrFail) {
  const std::string bytes = seed("file", 10);
  mount_supervised();
  const OpenFile open(view("file"), O_RDONLY);
  EXPECT_EQ(killed_during({Call::kLink}, [&] { fs::create_hard_link(view("file"), view("hard")); }),
            0);
  EXPECT_EQ(killed_during({Call::kSymlink}, [&] { fs::create_symlink("hard", view("soft")); }), 0);
  EXPECT_EQ(killed_during({Call::kUnlink}, [&] { check(::unlink(view("file").c_str())); }), 0);
  // Nothing tells our folder from another host's.
  EXPECT_EQ(killed_during({Call::kMkdir}, [&] { check(::mkdir(view("folder").c_str(), 0755)); }),
            EIO);
  ASSERT_TRUE(eventually([&] { return fs::exists(view("folder")); }));
  EXPECT_EQ(killed_during({Call::kRmdir}, [&] { check(::rmdir(view("folder").c_str())); }), 0);
  EXPECT_EQ(killed_during(
                {Call::kSetxattr},
                [&] { check(::setxattr(view("hard").c_str(), "user.a", "1", 1, XATTR_CREATE)); }),
            0);
  EXPECT_THAT(names_in(view()), ElementsAre("hard", "soft"));
  EXPECT_TRUE(same_bytes(open.read_all(), bytes));
}

TEST_F(Crash, AnFsyncReportsAnErrorThatTheKilledDaemonWasGiven) {
  mount_supervised();
  const OpenFile file(view("file"), O_WRONLY | O_CREAT);
  file.write("data");
  EXPECT_EQ(killed_during({Call::kFsync}, [&] { file.sync(); }), 0);

  // The origin fails the first fsync alone, and says so once the daemon is dead.
  file.write("lost");
  const pid_t daemon = daemon_pid();
  origin().set_speed({.delay = 300ms});
  origin().fail({Call::kFsync}, ENOSPC);
  origin().reset_counters();
  auto error = in_background([&] { return error_from([&] { file.sync(); }); });
  ASSERT_TRUE(eventually([&] { return origin().counters().calls[Call::kFsync] > 0; }));
  origin().heal();
  origin().set_speed({});
  ::kill(daemon, SIGKILL);
  EXPECT_EQ(error.get(), ENOSPC);
  await_successor_of(daemon);
}

TEST_F(Crash, AnFsyncFailsIfTheJournalHasLostWrites) {
  mount_supervised({.config = "destage_delay: 1h\n" + rule("write: back")});
  const OpenFile file(view("file"), O_WRONLY | O_CREAT);
  file.write(seeded_bytes(2 * kMiB, 1));
  const pid_t daemon = daemon_pid();
  ::kill(daemon, SIGSTOP);
  for (const auto& entry : fs::directory_iterator(nearfs().cache_dir() / "dirty")) {
    if (entry.file_size() > kMiB / 4 && !entry.path().filename().string().starts_with("changes"))
      fs::resize_file(entry.path(), 0);
  }
  ::kill(daemon, SIGKILL);
  await_successor_of(daemon);
  EXPECT_EQ(error_from([&] { file.sync(); }), EIO);
  nearfs().crash();
}

// The notice of a change waits in the kernel for a page whose read only the successor can answer.
TEST_F(Crash, ANoticeThatWaitsForAReadDoesNotKeepTheDaemonFromEnding) {
  const std::string bytes = seed("file", 16 * kMiB);
  mount_supervised({.revalidate = "0"});
  const OpenFile file(view("file"), O_RDONLY);
  const pid_t daemon = daemon_pid();
  origin().hang({Call::kRead});
  auto read = in_background([&] { return file.read_at(8 * kMiB, kPage); });
  ASSERT_TRUE(origin_is_stuck());
  OpenFile(real("file"), O_WRONLY | O_APPEND).write("more");
  auto size = in_background([&] { return status_of(view("file")).st_size; });
  std::this_thread::sleep_for(300ms);
  ::kill(daemon, SIGKILL);
  origin().heal();
  await_successor_of(daemon);
  EXPECT_TRUE(same_bytes(read.get(), bytes.substr(8 * kMiB, kPage)));
  EXPECT_EQ(size.get(), bytes.size() + 4);
}

TEST_F(Crash, SuccessorsThatAreKilledAsTheyStartLoseNothing) {
  mount_supervised({.config = "destage_delay: 1h\n" + rule("write: deferred")});
  const OpenFile dirty(view("dirty"), O_RDWR | O_CREAT | O_APPEND);
  const OpenFile deleted(view("deleted"), O_RDWR | O_CREAT);
  deleted.write("kept");
  fs::remove(view("deleted"));
  ASSERT_EQ(::flock(dirty.fd(), LOCK_EX), 0);
  const std::string supervisor = std::to_string(nearfs().pid());
  const fs::path children = "/proc/" + supervisor + "/task/" + supervisor + "/children";
  std::string expected;
  for (const auto life : {0ms, 2ms, 5ms, 10ms, 20ms, 40ms}) {
    dirty.write("more ");
    expected += "more ";
    const pid_t daemon = daemon_pid();
    ASSERT_EQ(::kill(daemon, SIGKILL), 0);
    pid_t successor = 0;
    ASSERT_TRUE(eventually([&] {
      std::ifstream pids(children);
      // Now and then this finds a helper of the dead daemon, and the round has only one crash.
      for (pid_t child = 0; pids >> child;) successor = child;
      return successor != 0 && successor != daemon;
    }));
    std::this_thread::sleep_for(life);
    ::kill(successor, SIGKILL);
    await_successor_of(successor);
    drop_pages(deleted);
    EXPECT_EQ(deleted.read_all(), "kept");
    EXPECT_TRUE(holds(view("dirty"), expected));
    EXPECT_EQ(error_of(::flock(OpenFile(view("dirty"), O_RDONLY).fd(), LOCK_EX | LOCK_NB)),
              EWOULDBLOCK);
    std::this_thread::sleep_for(150ms);  // so that this one counts as having lasted
  }
  dirty.sync();
  nearfs().flush();
  EXPECT_TRUE(holds(real("dirty"), expected));
}

TEST_F(Crash, TheConfigInForceIsKeptWhateverTheFileSays) {
  mount_supervised();
  const TempDir folder;
  const fs::path config = folder.path() / "other.yaml";
  write_file(config, "cache: {size: 128MiB, min_free: 0%}");
  run_checked({nearfs_program(), "reload", view(), "--config", config});
  write_file(config, "not: [a config");
  kill_daemon();
  EXPECT_EQ(reported("capacity_bytes"), 128 * kMiB);
  EXPECT_THAT(nearfs().log(), HasSubstr("the daemon was killed by SIGKILL; taking over"));
}

TEST_F(Crash, ADaemonThatKeepsCrashingEndsTheMount) {
  seed("file", 10);
  mount_supervised();
  const OpenFile file(view("file"), O_RDONLY);
  int crashes = 0;
  while (is_mounted(nearfs().path()) && crashes <= 10) {
    const Outcome status = run_nearfs({"status", nearfs().path(), "--json"});
    if (status.status != 0) break;
    const auto daemon = static_cast<pid_t>(Status(status.out).number("pid"));
    ASSERT_EQ(::kill(daemon, SIGALRM), 0);
    ++crashes;
    ASSERT_TRUE(eventually([&] { return ::kill(daemon, 0) != 0; }));
  }
  EXPECT_EQ(crashes, 10);
  EXPECT_THAT(
      [&] { nearfs().await_clean_exit(); },
      testing::ThrowsMessage<std::runtime_error>(HasSubstr("10 daemons in a row have not lasted")));
  EXPECT_FALSE(is_mounted(nearfs().path()));
  EXPECT_EQ(error_from([&] { file.read_all(); }), ENOTCONN);
}

using WithoutResend = RestartTest;

TEST_F(WithoutResend, ACrashEndsTheMountAndKeepsDirtyData) {
  if (kernel_resends()) GTEST_SKIP() << "needs a kernel before 6.9, as the guest has";
  mount_supervised({.config = "destage_delay: 1h\n" + rule("write: back")});
  const OpenFile file(view("file"), O_WRONLY | O_CREAT);
  file.write("dirty");
  ::kill(daemon_pid(), SIGKILL);
  EXPECT_THAT([&] { nearfs().await_clean_exit(); },
              testing::ThrowsMessage<std::runtime_error>(HasSubstr("only Linux 6.9 and later")));
  EXPECT_FALSE(is_mounted(nearfs().path()));
  EXPECT_EQ(error_from([&] { file.write("more"); }), ENOTCONN);
  nearfs().mount();
  EXPECT_TRUE(holds(view("file"), "dirty"));
}

}  // namespace
}  // namespace nearfs::test
