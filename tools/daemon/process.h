// The daemon as a Unix process: its start in the background, and the signals that it obeys.
#pragma once

#include <functional>

#include "cache/base/descriptor.h"
#include "cache/base/result.h"

namespace nearfs::tools {

// Says that the daemon is usable. Returns false if the command that started it has gone.
using AnnounceReady = std::function<bool()>;

// Returns once `daemon` has announced that it is ready, or with its refusal. The daemon has a
// process and a session of its own, and none of the caller's descriptors. Call it only while the
// process has a single thread.
cache::UserResult<> run_in_background(
    const std::function<cache::UserResult<>(const AnnounceReady&)>& daemon);

// Sets the umask, the working directory and the limits of the process.
void prepare_daemon_process();
// Does nothing without systemd.
void tell_systemd_of_stop();

// What a daemon's main thread waits for: SIGHUP, SIGTERM, SIGINT, or a call from one of its other
// threads. Create it before any thread starts, so that all inherit its signal mask. After that it
// is thread-safe.
class SignalWaiter {
 public:
  // Also ignores the signals that would end the daemon for a reason that it can survive.
  static cache::UserResult<SignalWaiter> install();

  void wake() const;
  struct Signal {
    int number = 0;  // 0 for all the calls of wake() so far
    pid_t sender = 0;
  };
  Signal await() const;

 private:
  SignalWaiter() = default;

  cache::Descriptor signals_;
  cache::Descriptor requests_;
};

}  // namespace nearfs::tools
