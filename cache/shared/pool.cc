#include "cache/shared/pool.h"

#include <algorithm>

namespace nearfs::cache {

Pool::Pool(const config::SharedSettings& settings, Counters& counters) : counters_(counters) {
  configure(settings);
}

void Pool::configure(const config::SharedSettings& settings) {
  std::vector<PoolServerRef> servers;  // those that go, go after the lock
  const std::scoped_lock lock(mutex_);
  const bool may_keep = std::exchange(timeout_, settings.timeout) == settings.timeout;
  for (const config::ServerAddress& address : settings.servers) {
    const auto known = std::ranges::find(servers_, address, &PoolServer::address);
    servers.push_back(may_keep && known != servers_.end()
                          ? *known
                          : std::make_shared<PoolServer>(address, timeout_, counters_));
  }
  servers_.swap(servers);
  in_ring_.clear();
  ticker_.wake();
}

PoolServerRef Pool::server_for(const std::string& key) {
  const std::scoped_lock lock(mutex_);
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
  const std::scoped_lock lock(mutex_);
  return servers_;
}

void Pool::probe(const std::stop_token& stop) {
  const std::vector<PoolServerRef> all = servers();
  probes_.for_each(all.size(), kParallelProbes, [&](std::size_t index) {
    if (!stop.stop_requested()) all[index]->probe_if_due();
  });
}

std::vector<SharedServerStatus> Pool::describe() {
  std::vector<SharedServerStatus> described;
  for (const PoolServerRef& server : servers())
    described.push_back({.address = server->address().text(), .is_online = server->is_online()});
  return described;
}

}  // namespace nearfs::cache
