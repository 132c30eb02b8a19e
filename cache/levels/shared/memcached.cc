#include "cache/levels/shared/memcached.h"

#include <libmemcached/memcached.h>

#include <new>

namespace nearfs::cache {
namespace {

MemcachedHandle new_memcached_handle() {
  MemcachedHandle handle(::memcached_create(nullptr), ::memcached_free);
  if (!handle) throw std::bad_alloc();
  return handle;
}

std::unexpected<std::string> pool_failure(memcached_return_t code) {
  std::string cause = ::memcached_strerror(nullptr, code);
  for (char& letter : cause) letter = static_cast<char>(std::tolower(letter));
  return std::unexpected(std::move(cause));
}

// It has answered, and has no room or use for the item.
bool is_declined(memcached_return_t code) {
  return code == MEMCACHED_NOTSTORED || code == MEMCACHED_DATA_EXISTS ||
         code == MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE || code == MEMCACHED_E2BIG;
}

PoolResult<std::vector<std::string>> store_each(memcached_st* handle,
                                                decltype(&::memcached_set) store,
                                                const PoolItems& items, std::time_t lifetime) {
  std::vector<std::string> stored;
  for (const auto& [key, value] : items) {
    const memcached_return_t code =
        store(handle, key.data(), key.size(), value.data(), value.size(), lifetime, 0);
    if (code == MEMCACHED_SUCCESS) {
      stored.push_back(key);
    } else if (!is_declined(code)) {
      return pool_failure(code);
    }
  }
  return stored;
}

}  // namespace

PoolConnection::PoolConnection(const config::ServerAddress& server, config::Duration timeout)
    : handle_(new_memcached_handle()) {
  const auto milliseconds =
      static_cast<std::uint64_t>(std::chrono::ceil<std::chrono::milliseconds>(timeout).count());
  ::memcached_behavior_set(handle_.get(), MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT, milliseconds);
  ::memcached_behavior_set(handle_.get(), MEMCACHED_BEHAVIOR_POLL_TIMEOUT, milliseconds);
  ::memcached_behavior_set(handle_.get(), MEMCACHED_BEHAVIOR_TCP_NODELAY, 1);
  ::memcached_server_add(handle_.get(), server.host.c_str(), server.port);
}

PoolResult<PoolItems> PoolConnection::get(const std::vector<std::string>& keys) {
  std::vector<const char*> texts;
  std::vector<std::size_t> lengths;
  for (const std::string& key : keys) {
    texts.push_back(key.data());
    lengths.push_back(key.size());
  }
  memcached_return_t code =
      ::memcached_mget(handle_.get(), texts.data(), lengths.data(), keys.size());
  if (code != MEMCACHED_SUCCESS) return pool_failure(code);

  // In our own storage: the library would free a result of its own after the last value.
  memcached_result_st storage{};
  const std::unique_ptr<memcached_result_st, void (*)(memcached_result_st*)> result(
      ::memcached_result_create(handle_.get(), &storage), ::memcached_result_free);
  PoolItems items;
  for (std::size_t count = 0;
       ::memcached_fetch_result(handle_.get(), result.get(), &code) != nullptr;) {
    if (++count > keys.size()) return pool_failure(MEMCACHED_PROTOCOL_ERROR);
    const std::string key(::memcached_result_key_value(result.get()),
                          ::memcached_result_key_length(result.get()));
    items[key].assign(::memcached_result_value(result.get()),
                      ::memcached_result_length(result.get()));
  }
  if (code != MEMCACHED_END && code != MEMCACHED_NOTFOUND) return pool_failure(code);
  // A failure before the first value is reported as if there were none.
  if (const memcached_return_t last = ::memcached_last_error(handle_.get());
      ::memcached_fatal(last))
    return pool_failure(last);
  return items;
}

PoolResult<std::vector<std::string>> PoolConnection::add(const PoolItems& items,
                                                         std::chrono::seconds lifetime) {
  return store_each(handle_.get(), ::memcached_add, items, lifetime.count());
}

PoolResult<std::vector<std::string>> PoolConnection::set(const PoolItems& items) {
  return store_each(handle_.get(), ::memcached_set, items, 0);
}

PoolResult<> PoolConnection::erase(const std::vector<std::string>& keys) {
  for (const std::string& key : keys) {
    const memcached_return_t code = ::memcached_delete(handle_.get(), key.data(), key.size(), 0);
    if (code != MEMCACHED_SUCCESS && code != MEMCACHED_NOTFOUND) return pool_failure(code);
  }
  return {};
}

ServerRing::ServerRing(std::span<const config::ServerAddress> servers)
    : handle_(new_memcached_handle()) {
  for (const config::ServerAddress& server : servers)
    ::memcached_server_add(handle_.get(), server.host.c_str(), server.port);
  // Last, or the ring would be made again for each server.
  ::memcached_behavior_set(handle_.get(), MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED, 1);
}

std::size_t ServerRing::place_of(const std::string& key) const {
  return ::memcached_generate_hash(handle_.get(), key.data(), key.size());
}

}  // namespace nearfs::cache
