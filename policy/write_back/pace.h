// How much dirty data an origin may have, and how hard it is destaged. Pure functions.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace nearfs::policy {

// One origin's limit. Together they are more than the whole, since they are seldom all busy.
std::uint64_t partition_limit(std::uint64_t write_space, std::size_t origins);

enum class Pace : std::uint8_t {
  kIdle,     // only what is due
  kTrickle,  // one file at a time ahead of its turn
  kBrisk,    // half the rate, and clean data that was only ever written is dropped
  kFull,
};

// `fullness` is from 0 to 1.
Pace pace_at(double fullness);
std::string_view name_of(Pace pace);
// How many of `window` destages may be of files that are not yet due.
std::size_t early_destages(Pace pace, std::size_t window);

// The age at which a destage begins, so as to end within `delay`.
std::chrono::nanoseconds due_after(std::chrono::nanoseconds delay);
std::chrono::nanoseconds retry_pause(std::uint32_t failures, bool is_permanent);

}  // namespace nearfs::policy
