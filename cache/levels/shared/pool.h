// The memcached servers of the shared level, and which of those that are online has a key.
// Thread-safe.
#pragma once

#include "cache/base/counters.h"
#include "cache/base/result.h"
#include "cache/base/scheduler.h"
#include "cache/levels/shared/memcached.h"

namespace nearfs::cache {

// A few connections to one server, and a deadline on each request. A server that fails is left out
// of the pool until it answers a probe.
class PoolServer {
 public:
  // `prober` is woken when a probe is due.
  PoolServer(config::ServerAddress address, config::Duration timeout, Counters& counters,
             Scheduler& scheduler, TimedTask& prober);

  const config::ServerAddress& address() const { return address_; }
  bool is_online() const { return is_online_; }

  // Returns nothing if the server is left out, or fails now. `request` may outlive this call, and
  // so owns all that it touches.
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

  // A probe is due at first, and now and then while it is left out. For one thread at a time.
  void probe_if_due();
  std::optional<SteadyTime> next_probe();

 private:
  enum class Purpose : std::uint8_t { kRequest, kProbe };
  using Request = std::function<PoolResult<>(PoolConnection&)>;
  class Connections;

  bool call(Request request, Purpose purpose);
  void leave_out(const std::string& cause);

  const config::ServerAddress address_;
  const config::Duration timeout_;
  Counters& counters_;
  const Clock& clock_;
  TimedTask& prober_;
  const std::shared_ptr<Connections> connections_;
  TaskGroup requests_;
  std::atomic<bool> is_online_ = true;

  Mutex mutex_;  // also held to change is_online_
  std::optional<SteadyTime> probe_at_ GUARDED_BY(mutex_) = SteadyTime();
  SteadyTime taken_back_at_ GUARDED_BY(mutex_);
  std::chrono::seconds penalty_ GUARDED_BY(mutex_){};
};

using PoolServerRef = std::shared_ptr<PoolServer>;

class Pool {
 public:
  Pool(const config::SharedSettings& settings, Counters& counters, Scheduler& scheduler)
      : counters_(counters), scheduler_(scheduler) {
    configure(settings);
  }

  // Takes other servers, or another timeout.
  void configure(const config::SharedSettings& settings);
  // Null if all are left out.
  PoolServerRef server_for(const std::string& key);
  std::vector<SharedServerStatus> describe();

 private:
  static constexpr std::size_t kParallelProbes = 16;

  std::vector<PoolServerRef> servers();
  TimedTask::Again probe(const std::stop_token& stop);

  Counters& counters_;
  Scheduler& scheduler_;
  Mutex mutex_;
  config::Duration timeout_ GUARDED_BY(mutex_){};
  std::vector<PoolServerRef> servers_ GUARDED_BY(mutex_);
  std::vector<PoolServerRef> in_ring_ GUARDED_BY(mutex_);
  std::optional<ServerRing> ring_ GUARDED_BY(mutex_);

  TaskGroup probes_{scheduler_.work, kParallelProbes};
  TimedTask prober_{scheduler_, [this](const std::stop_token& stop) { return probe(stop); }};
};

}  // namespace nearfs::cache
