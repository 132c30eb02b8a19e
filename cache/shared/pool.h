// The memcached servers, and which of those that answer has a key. Thread-safe.
#pragma once

#include "cache/base/ticker.h"
#include "cache/base/worker_pool.h"
#include "cache/shared/pool_server.h"

namespace nearfs::cache {

using PoolServerRef = std::shared_ptr<PoolServer>;

class Pool {
 public:
  Pool(const config::SharedSettings& settings, Counters& counters);

  // Takes other servers, or another timeout.
  void configure(const config::SharedSettings& settings);
  // Null if all are left out.
  PoolServerRef server_for(const std::string& key);
  std::vector<SharedServerStatus> describe();

 private:
  static constexpr std::size_t kParallelProbes = 16;

  std::vector<PoolServerRef> servers();
  void probe(const std::stop_token& stop);

  Counters& counters_;
  std::mutex mutex_;  // guards the four that follow
  config::Duration timeout_{};
  std::vector<PoolServerRef> servers_;
  std::vector<PoolServerRef> in_ring_;
  std::optional<ServerRing> ring_;

  WorkerPool probes_{kParallelProbes};
  Ticker ticker_{std::chrono::milliseconds(250),
                 [this](const std::stop_token& stop) { probe(stop); }};
};

}  // namespace nearfs::cache
