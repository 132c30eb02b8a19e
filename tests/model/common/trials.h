// What the model test and the crash test both vary: the write mode, the seed and the length.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <ostream>
#include <string>

#include "config/config.h"

namespace nearfs::cache {

// When the origin has what was written through the cache.
enum class Reaches : std::uint8_t { kAtOnce, kAfterDestage, kPerhaps, kNever };

// A way to write, and what it promises. Bytes outlast a kill once they are acknowledged, and a
// power cut once they have reached the origin at once, or have been through fsync.
struct WriteMode {
  const char* name;
  // Each rule of each config draws its own from these.
  std::array<config::WriteMode, 3> choices;
  Reaches origin;
  bool has_mirror = false;

  config::WriteMode draw(std::uint64_t choice) const { return choices.at(choice % choices.size()); }
  bool has_local_files() const {
    return std::ranges::count(choices, config::WriteMode::kLocal) > 0;
  }
  bool defers_some() const { return std::ranges::count(choices, config::WriteMode::kDeferred) > 0; }
  bool defers_all() const {
    return std::ranges::count(choices, config::WriteMode::kDeferred) == std::ssize(choices);
  }
};

inline void PrintTo(const WriteMode& mode, std::ostream* stream) { *stream << mode.name; }

// Both tests run once for each.
inline constexpr std::array kWriteModes = [] {
  using enum config::WriteMode;
  return std::to_array<WriteMode>({
      {"through", {kThrough, kThrough, kThrough}, Reaches::kAtOnce},
      {"around", {kAround, kAround, kAround}, Reaches::kAtOnce},
      {"back", {kBack, kBack, kBack}, Reaches::kAfterDestage},
      {"mirrored", {kBack, kBack, kBack}, Reaches::kAfterDestage, true},
      {"switching", {kThrough, kAround, kBack}, Reaches::kAfterDestage},
      {"local", {kLocal, kLocal, kLocal}, Reaches::kNever},
      // A rename can take a file out of its rule, and so to the origin.
      {"partly_local", {kBack, kLocal, kBack}, Reaches::kPerhaps},
      {"deferred", {kDeferred, kDeferred, kDeferred}, Reaches::kAfterDestage},
      {"deferred_mirrored", {kDeferred, kDeferred, kDeferred}, Reaches::kAfterDestage, true},
      {"partly_deferred", {kThrough, kBack, kDeferred}, Reaches::kAfterDestage},
      {"deferred_or_local", {kDeferred, kLocal, kDeferred}, Reaches::kPerhaps},
  });
}();

// None, one that ends between two steps, or one that never ends.
config::Duration draw_destage_delay(std::uint64_t choice);

// Whether $NEARFS_LONG is set.
bool is_long_run();
// $NEARFS_SEED, or 1.
std::uint64_t first_seed();

// Text or noise, the same for the same seed, and quick to make. At most 2 MiB.
std::string some_bytes(std::size_t size, std::uint64_t seed);

// Throws, so that a failure ends its trial wherever it is found.
void demand(bool holds, const std::string& failure);

}  // namespace nearfs::cache
