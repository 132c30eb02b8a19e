// Copying, clearing and hashing bytes at the machine's speed.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <span>

namespace nearfs::cache {

// GCC 12 makes loops over single bytes of std::ranges::copy and std::ranges::fill.
inline void copy_bytes(std::span<const char> from, char* into) {
  if (!from.empty()) std::memcpy(into, from.data(), from.size());
}

// Fills the buffers in turn, as far as `from` reaches.
inline void scatter_bytes(std::span<const char> from, std::span<const std::span<char>> buffers) {
  for (const std::span<char> buffer : buffers) {
    const std::size_t count = std::min(buffer.size(), from.size());
    copy_bytes(from.first(count), buffer.data());
    from = from.subspan(count);
  }
}

inline void zero_bytes(std::span<char> bytes) {
  if (!bytes.empty()) std::memset(bytes.data(), 0, bytes.size());
}

// XXH3, with the widest instructions that the processor has.
std::uint64_t checksum_of(std::span<const char> bytes, std::uint64_t seed);

}  // namespace nearfs::cache
