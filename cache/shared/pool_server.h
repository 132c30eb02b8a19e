// One server of the pool: a few connections to it, a deadline on each request, and whether it is
// left out. Thread-safe.
#pragma once

#include <atomic>
#include <functional>
#include <optional>

#include "cache/base/clock.h"
#include "cache/base/errands.h"
#include "cache/base/result.h"
#include "cache/shared/memcached.h"
#include "cache/stats/counters.h"

namespace nearfs::cache {

class PoolServer {
 public:
  PoolServer(config::ServerAddress address, config::Duration timeout, Counters& counters);

  const config::ServerAddress& address() const { return address_; }
  bool is_online() const { return is_online_; }

  // Nothing if the server fails, which leaves it out, or is left out already. `request` may be
  // given up on, and so owns all that it touches.
  template <typename T>
  std::optional<T> ask(std::function<PoolResult<T>(PoolConnection&)> request) {
    const auto answer = std::make_shared<T>();
    const auto run = [answer,
                      request = std::move(request)](PoolConnection& connection) -> PoolResult<> {
      *answer = NEARFS_TRY(request(connection));
      return {};
    };
    if (!is_online_ || !call(run, Purpose::kRequest)) return std::nullopt;
    return std::move(*answer);
  }

  // Finds out whether it answers, at first and while it is left out. For one thread at a time.
  void probe_if_due();

 private:
  enum class Purpose : std::uint8_t { kRequest, kProbe };
  using Request = std::function<PoolResult<>(PoolConnection&)>;
  class Connections;

  bool call(Request request, Purpose purpose);
  void leave_out(const std::string& cause);

  const config::ServerAddress address_;
  const config::Duration timeout_;
  Counters& counters_;
  const std::shared_ptr<Connections> connections_;
  Errands errands_;
  std::atomic<bool> is_online_ = true;

  std::mutex mutex_;  // guards all that follows, and changes to is_online_
  std::optional<SteadyTime> probe_at_ = SteadyTime();
  SteadyTime taken_back_at_;
  std::chrono::seconds penalty_{};
};

}  // namespace nearfs::cache
