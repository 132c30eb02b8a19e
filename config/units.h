// Sizes and durations, and their spelling in a config file or on the command line.
// Plain values; every function is thread-safe.
#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <expected>
#include <string>
#include <string_view>
#include <variant>

namespace nearfs::config {

struct ByteSize {
  std::uint64_t bytes = 0;
  auto operator<=>(const ByteSize&) const = default;
};

inline constexpr std::uint64_t kKiB = 1024;
inline constexpr std::uint64_t kMiB = 1024 * kKiB;
inline constexpr std::uint64_t kGiB = 1024 * kMiB;

struct Percent {
  double value = 0;
  bool operator==(const Percent&) const = default;
};

// An amount of a disk, in bytes or as a share of it.
using DiskAmount = std::variant<ByteSize, Percent>;
ByteSize resolve(const DiskAmount& amount, ByteSize disk);

using Duration = std::chrono::nanoseconds;
// `never`. Compare with it; adding to it overflows.
inline constexpr Duration kNever = Duration::max();

// An error is the cause, in words for the user.
std::expected<ByteSize, std::string> parse_size(std::string_view text);
std::expected<DiskAmount, std::string> parse_disk_amount(std::string_view text);
std::expected<Duration, std::string> parse_duration(std::string_view text);
// The same without "never", which would seem to turn off what it makes last for ever.
std::expected<Duration, std::string> parse_serve_stale(std::string_view text);

// "1.5 GiB"
std::string format_size(ByteSize size);

}  // namespace nearfs::config
