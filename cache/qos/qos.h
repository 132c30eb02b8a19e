// Quality of service: the tenants, what they use, and their turns at each device. Thread-safe.
#pragma once

#include "cache/qos/io_gate.h"
#include "cache/qos/usage_tracker.h"

namespace nearfs::cache {

class Qos {
 public:
  Qos(std::uint64_t cache_bytes, const Clock& clock)
      : tenants(cache_bytes), disk_gate(tenants, clock), clock_(clock) {}

  // The gate of the origin that `file` belongs to.
  IoGate& origin_gate(FileId file) {
    const MutexLock lock(mutex_);
    return origin_gates_.try_emplace(partition_of(file), tenants, clock_).first->second;
  }

  TenantTable tenants;
  UsageTracker usage;
  IoGate disk_gate;

 private:
  const Clock& clock_;
  Mutex mutex_;
  std::map<Partition, IoGate> origin_gates_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
