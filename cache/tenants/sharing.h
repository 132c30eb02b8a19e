// What all parts of the cache need to know of its tenants. Each part is thread-safe.
#pragma once

#include "cache/tenants/io_gate.h"
#include "cache/tenants/users.h"

namespace nearfs::cache {

struct Sharing {
  explicit Sharing(std::uint64_t cache_bytes) : tenants(cache_bytes) {}

  IoGate& origin_gate(FileId file) {
    const std::scoped_lock lock(gates_mutex);
    return origin_gates.try_emplace(partition_of(file), tenants).first->second;
  }

  TenantTable tenants;
  Users users;
  IoGate disk_gate{tenants};
  std::mutex gates_mutex;
  std::map<Partition, IoGate> origin_gates;  // guarded by gates_mutex
};

}  // namespace nearfs::cache
