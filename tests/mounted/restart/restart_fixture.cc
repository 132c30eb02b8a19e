#include "restart_fixture.h"

#include <sys/utsname.h>

#include <csignal>
#include <sstream>

namespace nearfs::test {

void PrintTo(Interruption interruption, std::ostream* stream) {
  *stream << std::array{"Restart", "SupervisedRestart", "Crash"}.at(
      std::to_underlying(interruption));
}

bool kernel_is_at_least(int major, int minor) {
  utsname system{};
  ::uname(&system);
  std::pair<int, int> version;
  char dot = 0;
  std::istringstream(system.release) >> version.first >> dot >> version.second;
  return version >= std::pair(major, minor);
}

void RestartTest::mount_supervised(MountOptions options) {
  options.arguments.emplace_back("--supervise");
  mount(options);
}

void RestartTest::restart() {
  const pid_t before = daemon_pid();
  run_checked({nearfs_program(), "restart", nearfs().path()});
  ASSERT_NE(daemon_pid(), before);
}

void RestartTest::kill_daemon() {
  const pid_t before = daemon_pid();
  ASSERT_EQ(::kill(before, SIGKILL), 0);
  await_successor_of(before);
}

void RestartTest::await_successor_of(pid_t daemon) {
  ASSERT_TRUE(eventually([&] { return daemon_pid() != daemon; }));
}

void AnyInterruptionTest::SetUp() {
  NEARFS_REQUIRE_FUSE();
  if (GetParam() == Interruption::kCrash) NEARFS_REQUIRE_RESEND();
}

void AnyInterruptionTest::mount_either(MountOptions options) {
  GetParam() == Interruption::kRestart ? mount(options) : mount_supervised(std::move(options));
}

}  // namespace nearfs::test
