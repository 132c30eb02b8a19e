#pragma once

#include <cstdint>
#include <optional>

namespace nearfs::policy {

// Empty where there is nothing to divide by, so that "no reads" is never shown as "no hits".
inline std::optional<double> ratio_of(std::uint64_t part, std::uint64_t whole) {
  if (whole == 0) return std::nullopt;
  return static_cast<double>(part) / static_cast<double>(whole);
}

// `factor` is not negative.
inline std::uint64_t scale_bytes(std::uint64_t bytes, double factor) {
  return static_cast<std::uint64_t>(static_cast<double>(bytes) * factor);
}

}  // namespace nearfs::policy
