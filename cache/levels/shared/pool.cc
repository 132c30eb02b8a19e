#include "cache/levels/shared/pool.h"

#include <algorithm>

#include "cache/base/log.h"

namespace nearfs::cache {

namespace {

// Few, since every host opens this many.
constexpr std::size_t kConnectionsToAServer = 4;
// As many as a request can take, so that a server that is too slow for those fails this too.
constexpr int kProbeRoundTrips = 16;
// How long a server is left out. It doubles for one that fails within kProbation of its return.
constexpr std::chrono::seconds kLeastPenalty{1};
constexpr std::chrono::seconds kMostPenalty{30};
constexpr std::chrono::seconds kProbation{60};

PoolResult<> probe_server(PoolConnection& connection) {
  for (int trip = 0; trip < kProbeRoundTrips; ++trip) NEARFS_TRY(connection.get({"nearfs-probe"}));
  return {};
}

}  // namespace

// Shared with the requests, which can outlive the server.
class PoolServer::Connections {
 public:
  Connections(config::ServerAddress address, config::Duration timeout)
      : address_(std::move(address)), timeout_(timeout) {}

  PoolResult<> use(const Request& request) {
    const SteadyTime began = steady_now();
    std::optional<PoolConnection> connection;
    if (const MutexLock lock(mutex_); !idle_.empty()) {
      connection = std::move(idle_.back());
      idle_.pop_back();
    }
    PoolResult<> outcome = connection ? request(*connection) : std::unexpected("");
    // The server may have closed one that was idle.
    if (!outcome && steady_now() - began < timeout_)
      outcome = request(connection.emplace(address_, 2 * timeout_));
    if (const MutexLock lock(mutex_); outcome) idle_.push_back(std::move(*connection));
    return outcome;
  }

 private:
  const config::ServerAddress address_;
  const config::Duration timeout_;
  Mutex mutex_;
  std::vector<PoolConnection> idle_ GUARDED_BY(mutex_);
};

PoolServer::PoolServer(config::ServerAddress address, config::Duration timeout, Counters& counters,
                       Scheduler& scheduler, TimedTask& prober)
    : address_(std::move(address)),
      timeout_(timeout),
      counters_(counters),
      clock_(scheduler.clock),
      prober_(prober),
      connections_(std::make_shared<Connections>(address_, timeout)),
      requests_(scheduler.pool, kConnectionsToAServer, TaskGroup::AtEnd::kLeave) {}

// The library's own timeouts cover neither a name server nor an answer that trickles in.
bool PoolServer::call(Request request, Purpose purpose) {
  struct Call {
    std::atomic<SteadyTime> began = SteadyTime::max();
    PoolResult<> outcome;
  };
  const auto state = std::make_shared<Call>();
  const SteadyTime sent = steady_now();
  AbandonableCall pending(requests_,
                          [state, connections = connections_, work = std::move(request)] {
                            state->began = steady_now();
                            try {
                              state->outcome = connections->use(work);
                            } catch (const std::bad_alloc&) {
                              state->outcome = std::unexpected("out of memory");
                            }
                          });
  while (
      !pending.wait_for(std::min<config::Duration>(timeout_ / 8, std::chrono::milliseconds(50)))) {
    // A request may be queued for one timeout, and run for another.
    const bool is_late = steady_now() - timeout_ > std::min(state->began.load(), sent + timeout_);
    if (!is_late && (purpose == Purpose::kProbe || is_online_)) continue;
    if (pending.abandon(nullptr) == AbandonableCall::Progress::kDone) break;
    if (is_late) leave_out("it does not answer within shared.timeout");
    return false;
  }
  if (!state->outcome) leave_out(state->outcome.error());
  return state->outcome.has_value();
}

void PoolServer::leave_out(const std::string& cause) {
  const MutexLock lock(mutex_);
  if (!is_online_.exchange(false)) return;
  counters_.add(&Traffic::shared_errors);
  const bool is_on_probation = clock_.steady() - taken_back_at_ < kProbation;
  penalty_ =
      is_on_probation ? std::clamp(2 * penalty_, kLeastPenalty, kMostPenalty) : kLeastPenalty;
  probe_at_ = clock_.steady() + penalty_;
  prober_.run_within(penalty_);
  log_warning("the memcached server " + address_.text() +
              " is left out until it is back: " + cause);
}

void PoolServer::probe_if_due() {
  MutexLock lock(mutex_);
  if (!probe_at_ || clock_.steady() < *probe_at_) return;
  const bool was_online = is_online_;
  probe_at_.reset();
  lock.unlock();
  const bool answers = call(probe_server, Purpose::kProbe);
  if (was_online) return;
  lock.lock();
  if (!answers) {
    probe_at_ = clock_.steady() + kLeastPenalty;
    return;
  }
  is_online_ = true;
  taken_back_at_ = clock_.steady();
  log_info("the memcached server " + address_.text() + " answers again");
}

std::optional<SteadyTime> PoolServer::next_probe() {
  const MutexLock lock(mutex_);
  return probe_at_;
}

void Pool::configure(const config::SharedSettings& settings) {
  std::vector<PoolServerRef> servers;  // the old ones are destroyed outside the lock
  const MutexLock lock(mutex_);
  const bool may_keep = std::exchange(timeout_, settings.timeout) == settings.timeout;
  for (const config::ServerAddress& address : settings.servers) {
    const auto known = std::ranges::find(servers_, address, &PoolServer::address);
    servers.push_back(
        may_keep && known != servers_.end()
            ? *known
            : std::make_shared<PoolServer>(address, timeout_, counters_, scheduler_, prober_));
  }
  servers_.swap(servers);
  in_ring_.clear();
  prober_.run_within();
}

PoolServerRef Pool::server_for(const std::string& key) {
  const MutexLock lock(mutex_);
  std::vector<PoolServerRef> online;
  std::ranges::copy_if(servers_, std::back_inserter(online), &PoolServer::is_online);
  if (online.empty()) return nullptr;
  if (online != in_ring_) {
    std::vector<config::ServerAddress> addresses(online.size());
    std::ranges::transform(online, addresses.begin(), &PoolServer::address);
    ring_.emplace(addresses);
    in_ring_ = std::move(online);
  }
  return in_ring_.at(ring_->place_of(key));
}

std::vector<PoolServerRef> Pool::servers() {
  const MutexLock lock(mutex_);
  return servers_;
}

TimedTask::Again Pool::probe(const std::stop_token& stop) {
  const std::vector<PoolServerRef> all = servers();
  probes_.for_each(all.size(), kParallelProbes, [&](std::size_t index) {
    if (!stop.stop_requested()) all[index]->probe_if_due();
  });
  SteadyTime next = SteadyTime::max();
  for (const PoolServerRef& server : all)
    next = std::min(next, server->next_probe().value_or(next));
  if (next == SteadyTime::max()) return std::nullopt;
  return next - scheduler_.clock.steady();
}

std::vector<SharedServerStatus> Pool::describe() {
  std::vector<SharedServerStatus> described;
  for (const PoolServerRef& server : servers())
    described.push_back({.address = server->address().text(), .is_online = server->is_online()});
  return described;
}

}  // namespace nearfs::cache
