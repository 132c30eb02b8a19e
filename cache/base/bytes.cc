#include "cache/base/bytes.h"

#include <xxhash.h>

#include <array>

#ifdef NEARFS_XXHASH_DISPATCHES
#define XXH_DISPATCH_DISABLE_REPLACE
#include <xxh_x86dispatch.h>
#endif

namespace nearfs::cache {

std::uint64_t checksum_of(std::span<const char> bytes, std::uint64_t seed) {
#ifdef NEARFS_XXHASH_DISPATCHES
  // The first call chooses the instructions, and must not race with another.
  [[maybe_unused]] static const std::uint64_t first = [] {
    const std::array<char, 1024> long_enough{};
    return XXH3_64bits_withSeed_dispatch(long_enough.data(), long_enough.size(), 1);
  }();
  return XXH3_64bits_withSeed_dispatch(bytes.data(), bytes.size(), seed);
#else
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
#endif
}

}  // namespace nearfs::cache
