// What a daemon's main thread waits for: SIGHUP, SIGTERM, SIGINT, or a call from one of its other
// threads. Create it before any thread starts, so that all inherit its signal mask. After that it
// is thread-safe.
#pragma once

#include "cache/base/descriptor.h"
#include "cache/base/result.h"

namespace nearfs::tools {

class Signals {
 public:
  // Also ignores the signals that would end the daemon for a reason that it can survive.
  static cache::Setup<Signals> install();

  void wake() const;
  // The next signal, or 0 for all the calls of wake() so far.
  int await() const;

 private:
  Signals() = default;

  cache::Descriptor signals_;
  cache::Descriptor requests_;
};

}  // namespace nearfs::tools
