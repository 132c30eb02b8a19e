// What the model test and the crash test both vary: the write mode, the seed and the length.
#pragma once

#include <array>
#include <cstdint>
#include <ostream>
#include <string>

#include "config/config.h"

namespace nearfs::cache {

// When the origin has what was written through the cache.
enum class Reaches : std::uint8_t { kAtOnce, kAfterFlush, kNever };

// A way to write, and what it promises. Bytes outlast a crash once they have reached the origin
// at once, or have been through fsync.
struct WriteMode {
  const char* name;
  void (*choose)(config::Treatment&);
  Reaches origin;
};

inline void PrintTo(const WriteMode& mode, std::ostream* stream) { *stream << mode.name; }

// Both tests run once for each.
inline constexpr std::array kWriteModes = {
    WriteMode{"through", [](config::Treatment&) {}, Reaches::kAtOnce},
};

// Whether $NEARFS_LONG is set.
bool is_long_run();
// $NEARFS_SEED, or 1.
std::uint64_t first_seed();

// Text or noise, the same for the same seed, and quick to make. At most 2 MiB.
std::string some_bytes(std::size_t size, std::uint64_t seed);

// Throws, so that a failure ends its trial wherever it is found.
void demand(bool holds, const std::string& failure);

}  // namespace nearfs::cache
