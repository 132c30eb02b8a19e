// How much dirty data an origin may have, and how hard it is destaged (written to the origin).
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace nearfs::policy {

// One origin's part of the write space. The parts add up to more than it, as few are busy at once.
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

// How many destages an origin is given at once. It grows while the origin answers about as quickly
// as it ever has, and shrinks once requests only queue there. Not thread-safe.
class DestageWindow {
 public:
  static constexpr std::size_t kLargest = 24;

  std::size_t size() const { return static_cast<std::size_t>(size_); }
  // One write to the origin, and how many destages were in flight beside it, itself included.
  void note_write(std::uint64_t bytes, std::chrono::nanoseconds took, std::size_t in_flight);

 private:
  double size_ = 4;
  double slowdown_ = 1;  // smoothed
  // The best recent time for each power of two of sizes, in seconds a byte. 0 is unknown.
  std::array<double, 64> best_{};
};

}  // namespace nearfs::policy
