#include "tests/support/sandbox.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <fstream>
#include <iostream>

#include "tests/support/files.h"
#include "tests/support/mount_table.h"
#include "tests/support/process.h"

namespace nearfs::test {
namespace {

constexpr int kProgressSignal = SIGUSR1;

struct SandboxState {
  bool private_mounts = false;
  pid_t supervisor = 0;  // set in the child only
};

SandboxState& sandbox_state() {
  static SandboxState state;
  return state;
}

bool make_mounts_private() {
  if (::secure_getenv("NEARFS_PUBLIC_MOUNTS") != nullptr) return false;
  if (::unshare(CLONE_NEWNS) != 0) return false;
  if (::mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr) != 0) return false;
  // Our copy of someone else's nearfs mount would keep its daemon from ending when they unmount.
  const std::string program = std::filesystem::read_symlink("/proc/self/exe");
  for (const MountEntry& mount : mounts_under("")) {
    if (mount.type == "fuse.nearfs" && !program.starts_with(mount.mountpoint.native())) {
      ::umount2(mount.mountpoint.c_str(), MNT_DETACH);
    }
  }
  return true;
}

int supervise(pid_t child, const sigset_t& signals, std::chrono::seconds timeout) {
  while (true) {
    const timespec patience{.tv_sec = timeout.count()};
    const int signal = ::sigtimedwait(&signals, nullptr, &patience);
    if (signal == kProgressSignal || (signal < 0 && errno == EINTR)) continue;
    if (signal != SIGCHLD) {
      std::cerr << (signal < 0 ? "sandbox: timed out\n" : "sandbox: interrupted\n");
      return EXIT_FAILURE;
    }
    int status = 0;
    for (pid_t ended = 0; (ended = ::waitpid(-1, &status, WNOHANG)) > 0;) {
      if (ended != child) continue;
      if (WIFEXITED(status)) return WEXITSTATUS(status);
      std::cerr << "sandbox: killed by signal " << WTERMSIG(status) << '\n';
      return EXIT_FAILURE;
    }
  }
}

// The whole tree at once: a process that waits for a FUSE reply dies only after its server has.
void kill_descendants_of(pid_t parent) {
  std::error_code gone;
  std::filesystem::directory_iterator thread("/proc/" + std::to_string(parent) + "/task", gone);
  for (; thread != std::filesystem::directory_iterator(); thread.increment(gone)) {
    std::ifstream children(thread->path() / "children");
    for (pid_t child = 0; children >> child;) {
      kill_descendants_of(child);
      ::kill(child, SIGKILL);
    }
  }
}

// No signal ends a process that waits for a frozen disk.
void thaw_disks_under(const std::filesystem::path& folder) {
  for (const MountEntry& mount : mounts_under(folder)) {
    if (mount.source.starts_with("/dev/loop")) {
      ::ioctl(OpenFile(mount.mountpoint, O_RDONLY).fd(), FITHAW, 0);
    }
  }
}

// Daemons and other orphans are among them, since this process is their reaper.
void end_descendants() {
  eventually([] {
    kill_descendants_of(::getpid());
    pid_t ended = 0;
    while ((ended = ::waitpid(-1, nullptr, WNOHANG)) > 0) continue;
    return ended < 0;
  });
}

}  // namespace

int run_in_sandbox(std::chrono::seconds timeout, const std::function<int()>& body) {
  sandbox_state().private_mounts = make_mounts_private();
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);

  sigset_t signals;
  sigset_t previous;
  ::sigemptyset(&signals);
  for (const int signal : {SIGCHLD, SIGINT, SIGTERM, SIGHUP, kProgressSignal}) {
    ::sigaddset(&signals, signal);
  }
  ::pthread_sigmask(SIG_BLOCK, &signals, &previous);

  const TempDir scratch;
  scratch.let_others_enter();
  const pid_t child = ::fork();
  if (child < 0) throw_errno("fork");
  if (child == 0) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    ::pthread_sigmask(SIG_SETMASK, &previous, nullptr);
    sandbox_state().supervisor = ::getppid();
    // NOLINTBEGIN(concurrency-mt-unsafe): one thread, before the body and after it
    ::setenv("TMPDIR", scratch.path().c_str(), 1);
    std::exit(body());
    // NOLINTEND(concurrency-mt-unsafe)
  }

  const int status = supervise(child, signals, timeout);
  thaw_disks_under(scratch.path());
  end_descendants();
  detach_mounts_under(scratch.path());
  return status;
}

void report_progress() {
  if (sandbox_state().supervisor != 0) ::kill(sandbox_state().supervisor, kProgressSignal);
}

bool has_private_mounts() { return sandbox_state().private_mounts; }

}  // namespace nearfs::test
