#include "fuse/request_poller.h"

#include <poll.h>

#include <algorithm>
#include <thread>

#include "cache/base/clock.h"

namespace nearfs::fuse {
namespace {

// About what the two wake-ups cost, so that a poll in vain costs no more than sleeping would.
constexpr std::chrono::microseconds kLongestPoll{60};
constexpr unsigned kLongestPollPause = 63;

bool has_request(int device) {
  pollfd wanted{.fd = device, .events = POLLIN};
  return ::poll(&wanted, 1, 0) != 0;
}

}  // namespace

void RequestPoller::await_next() {
  const unsigned answers = ++answers_;
  if (answers - last_poll_in_vain_ <= pause_) return;
  const cache::SteadyTime until = cache::steady_now() + kLongestPoll;
  bool has_come = has_request(device_);
  while (!has_come && cache::steady_now() < until) {
    std::this_thread::yield();
    has_come = has_request(device_);
  }
  // Another thread may have taken the request before this one saw it. If a yield has taken long,
  // the core has other work, and so has no need to be kept awake.
  const bool is_core_idle = cache::steady_now() < until + kLongestPoll;
  if (is_core_idle && (has_come || answers_ != answers)) {
    pause_ = 0;
  } else {
    pause_ = std::min((2 * pause_) + 1, kLongestPollPause);
    last_poll_in_vain_ = answers;
  }
}

}  // namespace nearfs::fuse
