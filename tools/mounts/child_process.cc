#include "tools/mounts/child_process.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <thread>
#include <utility>

#include "cache/base/text.h"

namespace nearfs::tools {
namespace {

void shed_descriptors(int output, int keep) {
  ::dup2(::open("/dev/null", O_RDONLY), STDIN_FILENO);
  ::dup2(output, STDOUT_FILENO);
  ::dup2(output, STDERR_FILENO);
  for (int fd = STDERR_FILENO + 1; fd < keep; ++fd) ::close(fd);
  ::closefrom(std::max(keep, STDERR_FILENO) + 1);
}

// An exception must not unwind into the copy of the parent's stack.
[[noreturn]] void run_child_body(const std::function<int()>& body) noexcept { ::_exit(body()); }

std::unexpected<cache::UserError> cannot_fork() {
  return cache::refuse("cannot start a process: " + cache::describe(cache::Errno{errno}) +
                       "; check the limits that 'ulimit -a' shows");
}

}  // namespace

cache::UserResult<ChildProcess> ChildProcess::start(const std::function<int()>& body, int keep) {
  cache::Descriptor output(::memfd_create("output", MFD_CLOEXEC));
  if (!output) return cannot_fork();
  std::signal(SIGCHLD, SIG_DFL);  // if the caller left it ignored, the exit status would be lost
  std::fflush(nullptr);
  const pid_t pid = ::fork();
  if (pid < 0) return cannot_fork();
  if (pid > 0) return ChildProcess(pid, std::move(output));
  shed_descriptors(output.get(), keep);
  run_child_body(body);
}

ChildProcess::ChildProcess(pid_t pid, cache::Descriptor output)
    : pid_(pid), output_(std::move(output)) {}

ChildProcess::ChildProcess(ChildProcess&& other) noexcept
    : pid_(std::exchange(other.pid_, -1)), output_(std::move(other.output_)) {}

ChildProcess::~ChildProcess() {
  if (pid_ < 0) return;
  ::kill(pid_, SIGKILL);
  wait_for(std::chrono::milliseconds(100));  // bounded: one that is stuck in a mount cannot die
}

std::optional<int> ChildProcess::wait_for(std::chrono::milliseconds timeout) {
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  int status = 0;
  while (pid_ > 0) {
    if (::waitpid(pid_, &status, WNOHANG) == pid_) {
      pid_ = -1;
      return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    }
    if (std::chrono::steady_clock::now() >= deadline) break;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return std::nullopt;
}

void ChildProcess::abandon() {
  if (pid_ < 0) return;
  ::kill(pid_, SIGKILL);
  wait_for(std::chrono::milliseconds(2));
  detach();
}

std::string ChildProcess::output() const {
  std::string text(1024, '\0');
  text.resize(output_.read_at(text, 0).value_or(0));
  text.erase(text.find_last_not_of('\n') + 1);
  std::ranges::replace(text, '\n', ' ');
  return cache::printable(text);
}

}  // namespace nearfs::tools
