// A wrapper that keeps libmemcached's headers out of the rest. Neither class is thread-safe.
#pragma once

#include <chrono>
#include <expected>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "config/config.h"

struct memcached_st;  // NOLINT(readability-identifier-naming): libmemcached names it

namespace nearfs::cache {

// By key.
using PoolItems = std::map<std::string, std::string>;

// An error is its cause, in words.
template <typename T = void>
using PoolResult = std::expected<T, std::string>;

using MemcachedHandle = std::unique_ptr<memcached_st, void (*)(memcached_st*)>;

// A connection to one server. After an error it must not be used again, since an answer may be on
// its way.
class PoolConnection {
 public:
  // It connects when it is first used.
  PoolConnection(const config::ServerAddress& server, config::Duration timeout);

  // Returns the items that the server has, in one round trip.
  PoolResult<PoolItems> get(const std::vector<std::string>& keys);
  // These two return the keys that were stored. The first leaves alone a key that has a value.
  PoolResult<std::vector<std::string>> add(const PoolItems& items, std::chrono::seconds lifetime);
  PoolResult<std::vector<std::string>> set(const PoolItems& items);
  PoolResult<> erase(const std::vector<std::string>& keys);

 private:
  MemcachedHandle handle_;
};

// Consistent hashing: when a server is left out, only its own keys move.
class ServerRing {
 public:
  // There is at least one server. Their order makes no difference to where a key goes.
  explicit ServerRing(std::span<const config::ServerAddress> servers);

  std::size_t place_of(const std::string& key) const;

 private:
  MemcachedHandle handle_;  // never connected
};

}  // namespace nearfs::cache
