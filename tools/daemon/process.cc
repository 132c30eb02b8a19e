#include "tools/daemon/process.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <exception>
#include <string>

#include "cache/base/text.h"
#include "tools/mounts/child_process.h"

namespace nearfs::tools {
namespace {

// The daemon reports once, in one packet: one of these, and a refusal's message.
constexpr char kReportReady = 'R';
constexpr char kReportFailed = 'F';
constexpr char kReportUsage = 'U';

int serve_and_report(const std::function<cache::UserResult<>(const AnnounceReady&)>& daemon,
                     cache::Descriptor parent) {
  const auto report = [&](const std::string& packet) {
    const cache::Descriptor once = std::move(parent);
    return once && ::send(once.get(), packet.data(), packet.size(), MSG_NOSIGNAL) > 0;
  };
  ::setsid();
  cache::UserResult<> outcome;
  try {
    outcome = daemon([&] { return report({kReportReady}); });
  } catch (const std::exception& error) {
    outcome = cache::refuse("the daemon failed: " + cache::printable(error.what()));
  }
  if (outcome) return 0;
  report((outcome.error().is_usage ? kReportUsage : kReportFailed) + outcome.error().message);
  return 1;
}

std::string await_report(const cache::Descriptor& daemon) {
  std::string packet(65536, '\0');
  const ssize_t size = TEMP_FAILURE_RETRY(::recv(daemon.get(), packet.data(), packet.size(), 0));
  packet.resize(size > 0 ? static_cast<std::size_t>(size) : 0);
  return packet;
}

}  // namespace

cache::UserResult<> run_in_background(
    const std::function<cache::UserResult<>(const AnnounceReady&)>& daemon) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    return cache::refuse("cannot start the daemon: " + cache::describe(cache::Errno{errno}) +
                         "; check the limits that 'ulimit -a' shows");
  }
  const cache::Descriptor ours(ends[0]);
  cache::Descriptor theirs(ends[1]);
  ChildProcess child = NEARFS_TRY(
      ChildProcess::start([&] { return serve_and_report(daemon, std::move(theirs)); }, ends[1]));
  theirs = cache::Descriptor();

  const std::string report = await_report(ours);
  if (report.starts_with(kReportReady)) {
    child.detach();
    return {};
  }
  const int status = child.wait_for(std::chrono::seconds(10)).value_or(-1);
  std::string message = report.empty() ? "the daemon ended with status " + std::to_string(status) +
                                             " while starting; run with --foreground to see its log"
                                       : report.substr(1);
  // fusermount3 gives its reasons only there.
  if (const std::string output = child.output(); !output.empty()) message += " (" + output + ")";
  return std::unexpected(cache::UserError{.message = std::move(message),
                                          .is_usage = report.starts_with(kReportUsage)});
}

void prepare_daemon_process() {
  ::umask(0);                  // each caller's own applies to what they create
  std::ignore = ::chdir("/");  // keeps no file system busy
  rlimit descriptors{};
  if (::getrlimit(RLIMIT_NOFILE, &descriptors) == 0) {
    descriptors.rlim_cur = descriptors.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &descriptors);
  }
}

void tell_systemd_of_stop() {
  ::sd_notify(0, "STOPPING=1\nSTATUS=Sending dirty data to the origin");
}

cache::UserResult<SignalWaiter> SignalWaiter::install() {
  // Raised by a client that has gone, a broken lease and the file size limit. None is fatal.
  for (const int ignored : {SIGPIPE, SIGIO, SIGXFSZ}) std::signal(ignored, SIG_IGN);

  sigset_t watched;
  ::sigemptyset(&watched);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) ::sigaddset(&watched, signal);
  ::pthread_sigmask(SIG_BLOCK, &watched, nullptr);

  SignalWaiter made;
  made.signals_ = cache::Descriptor(::signalfd(-1, &watched, SFD_CLOEXEC | SFD_NONBLOCK));
  made.requests_ = cache::Descriptor(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!made.signals_ || !made.requests_) {
    return cache::refuse("cannot watch for signals: " + cache::describe(cache::Errno{errno}) +
                         "; check the limits that 'ulimit -a' shows");
  }
  return made;
}

void SignalWaiter::wake() const { ::eventfd_write(requests_.get(), 1); }

SignalWaiter::Signal SignalWaiter::await() const {
  std::array<pollfd, 2> sources{
      {{.fd = signals_.get(), .events = POLLIN}, {.fd = requests_.get(), .events = POLLIN}}};
  while (::poll(sources.data(), sources.size(), -1) <= 0) {
  }
  signalfd_siginfo signal{};
  if (::read(signals_.get(), &signal, sizeof signal) > 0)
    return {static_cast<int>(signal.ssi_signo), static_cast<pid_t>(signal.ssi_pid)};
  eventfd_t calls = 0;
  ::eventfd_read(requests_.get(), &calls);
  return {};
}

}  // namespace nearfs::tools
