// A control socket is named after its mount's device number. The kernel gives that number to the
// next mount as soon as it is free, and a command must never reach the wrong daemon by it.

#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <set>

#include "restart_fixture.h"
#include "tests/support/mount_table.h"

namespace nearfs::test {
namespace {

std::set<fs::path> sockets_of(pid_t process) {
  std::set<fs::path> sockets;
  for (const auto& entry : fs::directory_iterator("/proc/" + std::to_string(process) + "/fd")) {
    std::error_code closed;
    fs::path target = fs::read_symlink(entry, closed);
    if (target.native().starts_with("socket:")) sockets.insert(std::move(target));
  }
  return sockets;
}

// Those that it has inherited from this process do not count.
bool has_made_a_socket(const Process& process) {
  return !std::ranges::includes(sockets_of(::getpid()), sockets_of(process.pid()));
}

class DeviceNumbers : public RestartTest {
 protected:
  // Its daemon stays, since it cannot send a file to the origin.
  void unmount_with_work_left() {
    write_file(view("file"), "dirty");
    origin().hang({Call::kWrite});
    run_checked({"fusermount3", "-u", nearfs().path()});
    ASSERT_TRUE(origin_is_stuck());
  }

  void let_the_daemon_finish() {
    origin().heal();
    nearfs().await_clean_exit();
    EXPECT_TRUE(holds(real("file"), "dirty"));
  }

  const MountOptions writing_back_{.config = "destage_delay: 1h\n" + rule("write: back")};
  const TempDir other_origin_;
};

TEST_F(DeviceNumbers, ACommandWhoseMountGoesDoesNotTurnToTheNextOne) {
  mount();
  ::kill(nearfs().pid(), SIGSTOP);
  Process status({nearfs_program(), "status", nearfs().path()});
  ASSERT_TRUE(eventually([&] { return has_made_a_socket(status); }));
  status.signal(SIGSTOP);
  nearfs().crash();
  detach_mounts_under(nearfs().path());
  Mount next(other_origin_.path());
  status.signal(SIGCONT);
  EXPECT_TRUE(refused(status.wait(), 1, "is no longer mounted"));
  next.unmount();
}

TEST_F(DeviceNumbers, ADaemonThatOutlivesItsMountTakesNoCommandsForTheNextOne) {
  mount(writing_back_);
  Mount next(other_origin_.path());
  const fs::path socket = next.control_socket();
  const fs::path old_socket = socket.native() + ".old";
  fs::create_hard_link(nearfs().control_socket(), old_socket);
  unmount_with_work_left();
  // As it is when the next mount has the number, and its daemon has yet to make its own socket.
  fs::rename(old_socket, socket);
  EXPECT_TRUE(refused(run_nearfs({"status", next.path()}), 1, "an earlier mount"));
  fs::remove(socket);
  let_the_daemon_finish();
}

TEST_F(DeviceNumbers, ASuccessorWithoutAMountLeavesTheNextOnesSocketAlone) {
  NEARFS_REQUIRE_RESEND();
  mount_supervised(writing_back_);
  const pid_t daemon = daemon_pid();
  unmount_with_work_left();
  Mount next(other_origin_.path());
  ::kill(daemon, SIGKILL);
  let_the_daemon_finish();
  EXPECT_EQ(next.status().number("pid"), next.pid());
  next.unmount();
}

}  // namespace
}  // namespace nearfs::test
