#include "cache/shared/pool_server.h"

#include <algorithm>

#include "cache/base/log.h"

namespace nearfs::cache {
namespace {

// Few, since a server has as many from each host.
constexpr std::size_t kConnectionsToAServer = 4;
// As many as a request can take, so that a server that is too slow for those fails this too.
constexpr int kProbeRoundTrips = 16;
// For one that fails again soon after it was taken back, it doubles.
constexpr std::chrono::seconds kLeastPenalty{1};
constexpr std::chrono::seconds kMostPenalty{30};
constexpr std::chrono::seconds kProbation{60};

PoolResult<> probe_server(PoolConnection& connection) {
  for (int trip = 0; trip < kProbeRoundTrips; ++trip) NEARFS_TRY(connection.get({"nearfs-probe"}));
  return {};
}

}  // namespace

// Shared with the errands, which can outlive the server.
class PoolServer::Connections {
 public:
  Connections(config::ServerAddress address, config::Duration timeout)
      : address_(std::move(address)), timeout_(timeout) {}

  PoolResult<> use(const Request& request) {
    const SteadyTime began = steady_now();
    std::optional<PoolConnection> connection = take_idle();
    PoolResult<> outcome = connection ? request(*connection) : std::unexpected("");
    // The server may have closed one that was idle.
    if (!outcome && steady_now() - began < timeout_)
      outcome = request(connection.emplace(address_, 2 * timeout_));
    if (const std::scoped_lock lock(mutex_); outcome) idle_.push_back(std::move(*connection));
    return outcome;
  }

 private:
  std::optional<PoolConnection> take_idle() {
    const std::scoped_lock lock(mutex_);
    if (idle_.empty()) return std::nullopt;
    PoolConnection connection = std::move(idle_.back());
    idle_.pop_back();
    return connection;
  }

  const config::ServerAddress address_;
  const config::Duration timeout_;
  std::mutex mutex_;
  std::vector<PoolConnection> idle_;  // guarded by mutex_
};

PoolServer::PoolServer(config::ServerAddress address, config::Duration timeout, Counters& counters)
    : address_(std::move(address)),
      timeout_(timeout),
      counters_(counters),
      connections_(std::make_shared<Connections>(address_, timeout)),
      errands_(kConnectionsToAServer) {}

// The library's own timeouts cover neither a name server nor an answer that trickles in.
bool PoolServer::call(Request request, Purpose purpose) {
  struct Call {
    std::atomic<SteadyTime> began = SteadyTime::max();
    PoolResult<> outcome;
  };
  const auto state = std::make_shared<Call>();
  const SteadyTime sent = steady_now();
  const ErrandRef errand =
      errands_.send([state, connections = connections_, work = std::move(request)] {
        state->began = steady_now();
        try {
          state->outcome = connections->use(work);
        } catch (const std::bad_alloc&) {
          state->outcome = std::unexpected("out of memory");
        }
      });
  while (
      !errand->wait_for(std::min<config::Duration>(timeout_ / 8, std::chrono::milliseconds(50)))) {
    // It may wait for its turn as long again, and a server that is further behind is too slow.
    const bool is_late = steady_now() - timeout_ > std::min(state->began.load(), sent + timeout_);
    if (!is_late && (purpose == Purpose::kProbe || is_online_)) continue;
    if (errand->abandon(nullptr) == Errand::State::kDone) break;
    if (is_late) leave_out("it does not answer within shared.timeout");
    return false;
  }
  if (!state->outcome) leave_out(state->outcome.error());
  return state->outcome.has_value();
}

void PoolServer::leave_out(const std::string& cause) {
  const std::scoped_lock lock(mutex_);
  if (!is_online_.exchange(false)) return;
  counters_.add(&Traffic::shared_errors);
  const bool is_on_probation = steady_now() - taken_back_at_ < kProbation;
  penalty_ =
      is_on_probation ? std::clamp(2 * penalty_, kLeastPenalty, kMostPenalty) : kLeastPenalty;
  probe_at_ = steady_now() + penalty_;
  log_warning("the memcached server " + address_.text() +
              " is left out until it is back: " + cause);
}

void PoolServer::probe_if_due() {
  std::unique_lock lock(mutex_);
  if (!probe_at_ || steady_now() < *probe_at_) return;
  const bool was_online = is_online_;
  probe_at_.reset();
  lock.unlock();
  const bool answers = call(probe_server, Purpose::kProbe);
  if (was_online) return;
  lock.lock();
  if (!answers) {
    probe_at_ = steady_now() + kLeastPenalty;
    return;
  }
  is_online_ = true;
  taken_back_at_ = steady_now();
  log_info("the memcached server " + address_.text() + " answers again");
}

}  // namespace nearfs::cache
