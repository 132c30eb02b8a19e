// How many destages an origin is given at once. It grows while the origin answers about as quickly
// as it ever has, and shrinks once requests only queue there. Not thread-safe.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>

namespace nearfs::policy {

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
