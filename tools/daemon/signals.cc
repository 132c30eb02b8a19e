#include "tools/daemon/signals.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <array>
#include <csignal>

namespace nearfs::tools {

cache::Setup<Signals> Signals::install() {
  // A vanished client, a broken lease, a file size limit.
  for (const int ignored : {SIGPIPE, SIGIO, SIGXFSZ}) std::signal(ignored, SIG_IGN);

  sigset_t watched;
  ::sigemptyset(&watched);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) ::sigaddset(&watched, signal);
  ::pthread_sigmask(SIG_BLOCK, &watched, nullptr);

  Signals made;
  made.signals_ = cache::Descriptor(::signalfd(-1, &watched, SFD_CLOEXEC | SFD_NONBLOCK));
  made.requests_ = cache::Descriptor(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!made.signals_ || !made.requests_) {
    return cache::refuse("cannot watch for signals: " + cache::describe(cache::Errno{errno}) +
                         "; check the limits that 'ulimit -a' shows");
  }
  return made;
}

void Signals::wake() const { ::eventfd_write(requests_.get(), 1); }

int Signals::await() const {
  std::array<pollfd, 2> sources{
      {{.fd = signals_.get(), .events = POLLIN}, {.fd = requests_.get(), .events = POLLIN}}};
  while (::poll(sources.data(), sources.size(), -1) <= 0) {
  }
  signalfd_siginfo signal{};
  if (::read(signals_.get(), &signal, sizeof signal) > 0) return static_cast<int>(signal.ssi_signo);
  eventfd_t calls = 0;
  ::eventfd_read(requests_.get(), &calls);
  return 0;
}

}  // namespace nearfs::tools
