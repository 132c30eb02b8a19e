// Holds a tenant to its cap on operations a second. After a pause, a tenth of a second's worth may
// go at once. Not thread-safe.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <optional>

namespace nearfs::policy {

class TokenBucket {
 public:
  using Instant = std::chrono::steady_clock::time_point;
  using Wait = std::chrono::nanoseconds;

  // Without a cap, nothing ever waits.
  explicit TokenBucket(std::optional<std::uint32_t> per_second = {})
      : interval_(per_second ? Wait(std::chrono::seconds(1)) / std::max(*per_second, 1U) : Wait()) {
  }

  // How long until an operation may start. Takes nothing.
  Wait wait(Instant now) const { return std::max(full_at_ - kBurst - now, Wait()); }

  // Takes a token, on credit if need be, and says how long to wait before using it.
  Wait take(Instant now) {
    const Wait until_due = wait(now);
    full_at_ = std::max(full_at_, now) + interval_;
    return until_due;
  }

 private:
  static constexpr Wait kBurst = std::chrono::milliseconds(100);

  Wait interval_;
  Instant full_at_;  // the tokens are not counted, but follow from this
};

}  // namespace nearfs::policy
