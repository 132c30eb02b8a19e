// A program that makes small reads one after another waits mostly for two sleeping cores to wake:
// one for the daemon's thread, and one for itself. So the thread that has answered such a read
// looks out for the next request for a moment before it sleeps, which halves the time of a hit.
// Thread-safe.
#pragma once

#include <atomic>

namespace nearfs::fuse {

class RequestPoller {
 public:
  // `device` is the session's descriptor. Call it before any request is served.
  void attach(int device) { device_ = device; }
  // Returns once a request is waiting, or that moment has passed.
  void await_next();

 private:
  int device_ = -1;
  std::atomic<unsigned> answers_ = 0;
  // While polls are in vain, ever more answers go without one, so a slower program costs little.
  // Both count answers. A lost update costs only a poll.
  std::atomic<unsigned> pause_ = 0;
  std::atomic<unsigned> last_poll_in_vain_ = 0;
};

}  // namespace nearfs::fuse
