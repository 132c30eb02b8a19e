// The live counts behind Traffic. Thread-safe.
#pragma once

#include <atomic>
#include <cstdint>

#include "cache/base/status.h"

namespace nearfs::cache {

class Counters {
 public:
  using Counter = std::uint64_t Traffic::*;

  void add(Counter counter, std::uint64_t amount = 1) {
    std::atomic_ref(traffic_.*counter).fetch_add(amount, std::memory_order_relaxed);
  }

  Traffic snapshot() {
    static constexpr auto kAll = std::tuple_cat(kTrafficFields, kSharedTrafficFields);
    static_assert(sizeof(Traffic) == std::tuple_size_v<decltype(kAll)> * sizeof(std::uint64_t),
                  "each member of Traffic needs a row in one of its tables");
    Traffic copy;
    for_each_field(kAll, [&](const auto& field) {
      copy.*field.member = std::atomic_ref(traffic_.*field.member).load(std::memory_order_relaxed);
    });
    return copy;
  }

 private:
  Traffic traffic_;
};

}  // namespace nearfs::cache
