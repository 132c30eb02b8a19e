#include <fcntl.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <iostream>

#include "tests/support/files.h"
#include "tools/daemon/log.h"
#include "tools/daemon/process.h"
#include "tools/mounts/child_process.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/runtime_folder.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;

TEST(RuntimeFolderTest, MustBePrivate) {
  const test::TempDir temp;
  const fs::path path = temp.path() / "run";
  ASSERT_TRUE(RuntimeFolder(::geteuid(), path).prepare());
  EXPECT_EQ(fs::status(path).permissions(), fs::perms::owner_all);

  EXPECT_FALSE(RuntimeFolder(::geteuid() + 1, path).prepare());
  fs::create_symlink(path, temp.path() / "link");
  EXPECT_FALSE(RuntimeFolder(::geteuid(), temp.path() / "link").prepare());
  fs::permissions(path, fs::perms::others_exec, fs::perm_options::add);
  EXPECT_FALSE(RuntimeFolder(::geteuid(), path).prepare());
}

TEST(ClaimTest, HasOneHolderAndLeavesNothing) {
  const test::TempDir temp;
  {
    const MountpointLock first = MountpointLock::try_take(temp.path() / "claim").value();
    EXPECT_TRUE(cache::failed_with(MountpointLock::try_take(temp.path() / "claim"), EWOULDBLOCK));
  }
  EXPECT_TRUE(fs::is_empty(temp.path()));
}

TEST(BackgroundTest, PassesOnARefusalAndWhatWasPrinted) {
  const auto outcome = run_in_background([](const AnnounceReady&) -> cache::UserResult<> {
    std::cerr << "two\nlines\n";
    return cache::refuse_usage("no");
  });
  ASSERT_FALSE(outcome);
  EXPECT_EQ(outcome.error().message, "no (two lines)");
  EXPECT_TRUE(outcome.error().is_usage);
}

TEST(BackgroundTest, ReportsADaemonThatDiesWhileStarting) {
  const auto outcome = run_in_background([](const AnnounceReady&) -> cache::UserResult<> {
    std::raise(SIGKILL);
    return {};
  });
  ASSERT_FALSE(outcome);
  EXPECT_THAT(outcome.error().message, HasSubstr("status 137"));
}

TEST(BackgroundTest, DaemonHasItsOwnSessionAndNoInheritedDescriptor) {
  const cache::Descriptor low(::open("/", O_RDONLY));
  const cache::Descriptor high(::fcntl(low.get(), F_DUPFD, 200));
  EXPECT_TRUE(run_in_background([&](const AnnounceReady& ready) -> cache::UserResult<> {
    const bool inherited = ::fcntl(low.get(), F_GETFD) >= 0 || ::fcntl(high.get(), F_GETFD) >= 0;
    if (!inherited && ::getsid(0) == ::getpid()) ready();
    return {};
  }));
}

TEST(ChildProcessTest, StuckChildIsGivenUpAndKilled) {
  const test::TempDir temp;
  const fs::path file = temp.path() / "claim";
  {
    auto child = ChildProcess::start([&] {
      const auto claim = MountpointLock::try_take(file);
      std::cerr << "holding";
      return ::pause();
    });
    while (child.value().output().empty())
      ASSERT_FALSE(child->wait_for(std::chrono::milliseconds(5)));
    EXPECT_FALSE(MountpointLock::try_take(file));
  }
  for (int tries = 0; tries < 2000 && !MountpointLock::try_take(file); ++tries) ::usleep(10'000);
  EXPECT_TRUE(MountpointLock::try_take(file));
}

class LogTest : public testing::Test {
 protected:
  ~LogTest() override { ::umask(old_umask_); }

  const mode_t old_umask_ = ::umask(0);
  const test::TempDir temp_;
  const fs::path file_ = temp_.path() / "a.log";
};

TEST_F(LogTest, TransientLogStaysSmallAndPrivateAndGoesAtTheEnd) {
  {
    const auto log = Log::start({.file = file_, .transient = true}).value();
    for (int line = 0; line < 50; ++line) spdlog::info(std::string(100'000, 'x'));
    EXPECT_LE(test::disk_usage(temp_.path()), 3 * test::kMiB);
    EXPECT_EQ(fs::status(file_).permissions(), fs::perms::owner_read | fs::perms::owner_write);
  }
  EXPECT_TRUE(fs::is_empty(temp_.path()));
}

TEST_F(LogTest, WarningKeepsATransientLog) {
  auto log = Log::start({.file = file_, .transient = true}).value();
  spdlog::warn("disk trouble");
  log.reset();
  log = Log::start({.file = file_, .transient = true}).value();
  log.reset();
  EXPECT_THAT(test::read_file(file_), HasSubstr("disk trouble"));
}

TEST_F(LogTest, UsersLogStaysAndHonoursTheLevel) {
  auto log =
      Log::start({.file = file_, .style = {.level = parse_log_level("info").value()}}).value();
  spdlog::debug("hidden");
  spdlog::info("shown");
  log.reset();
  EXPECT_THAT(test::read_file(file_), testing::MatchesRegex("[^\n]* info: shown\n"));
  EXPECT_FALSE(parse_log_level("loud"));
  EXPECT_FALSE(Log::start({.file = temp_.path() / "missing/a.log"}));
}

}  // namespace
}  // namespace nearfs::tools
