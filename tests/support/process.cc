#include "tests/support/process.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <sstream>
#include <stdexcept>
#include <thread>

namespace nearfs::test {
namespace {

constexpr int kCannotExecute = 127;
constexpr int kSignalBase = 128;

// Unlike a pipe, it never blocks the child, and a daemon that inherits it does not block us.
OpenFile capture_file() {
  OpenFile file(::memfd_create("output", MFD_CLOEXEC));
  if (::fcntl(file.fd(), F_SETFL, O_APPEND) != 0) throw_errno("fcntl");
  return file;
}

}  // namespace

bool eventually(const std::function<bool()>& condition, std::chrono::milliseconds timeout) {
  constexpr std::chrono::microseconds kLongestPause{10'000};
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  std::chrono::microseconds pause{200};
  while (!condition()) {
    if (std::chrono::steady_clock::now() >= deadline) return false;
    std::this_thread::sleep_for(pause);
    pause = std::min(pause * 3 / 2, kLongestPause);
  }
  return true;
}

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome) {
  return stream << "exit status " << outcome.status << "\nstdout: " << outcome.out
                << "\nstderr: " << outcome.err;
}

Process::Process(const Command& command, const OpenFile* input)
    : name_(command.at(0)), out_(capture_file()), err_(capture_file()) {
  Command words = command;
  std::vector<char*> arguments;
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  const OpenFile nothing("/dev/null", O_RDONLY);
  const pid_t parent = ::getpid();

  pid_ = ::fork();
  if (pid_ < 0) throw_errno("fork");
  if (pid_ > 0) return;
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() == parent) {
    ::dup2(input != nullptr ? input->fd() : nothing.fd(), STDIN_FILENO);
    ::dup2(out_.fd(), STDOUT_FILENO);
    ::dup2(err_.fd(), STDERR_FILENO);
    ::execvp(arguments[0], arguments.data());
  }
  ::_exit(kCannotExecute);
}

Process::~Process() {
  signal(SIGKILL);
  // Bounded, since a process that waits for a FUSE reply outlasts SIGKILL.
  ends_within(kPatience);
}

void Process::signal(int number) {
  if (running()) ::kill(pid_, number);
}

bool Process::ends_within(std::chrono::milliseconds timeout) {
  if (status_) return true;
  // Asking again and again would round a benchmark's times up to the period. An OpenFile could
  // throw, and the destructor comes here.
  pollfd ended{.fd = static_cast<int>(::syscall(SYS_pidfd_open, pid_, 0)), .events = POLLIN};
  while (::poll(&ended, 1, static_cast<int>(timeout.count())) < 0 && errno == EINTR) {
  }
  ::close(ended.fd);
  int raw = 0;
  if (::waitpid(pid_, &raw, ended.revents != 0 ? 0 : WNOHANG) == pid_)
    status_ = WIFEXITED(raw) ? WEXITSTATUS(raw) : kSignalBase + WTERMSIG(raw);
  return status_.has_value();
}

Outcome Process::wait(std::chrono::milliseconds timeout) {
  ends_within(timeout);
  if (!status_) throw std::runtime_error(name_ + " did not end in time: " + errors_so_far());
  return {.status = *status_, .out = out_.read_all(), .err = err_.read_all()};
}

Outcome run(const Command& command, std::chrono::milliseconds timeout) {
  return Process(command).wait(timeout);
}

std::string run_checked(const Command& command, std::chrono::milliseconds timeout) {
  const Outcome outcome = run(command, timeout);
  if (outcome.status == 0) return outcome.out;
  std::ostringstream message;
  for (const std::string& word : command) message << word << ' ';
  message << "failed with " << outcome;
  throw std::runtime_error(message.str());
}

bool is_installed(const std::string& program) {
  return run({"sh", "-c", "command -v \"$0\"", program}).status == 0;
}

}  // namespace nearfs::test
