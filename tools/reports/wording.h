// Numbers and names in the text that commands print and read. Every function is thread-safe.
#pragma once

#include <charconv>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "config/units.h"

namespace nearfs::tools {

inline std::string size_text(std::uint64_t bytes) { return config::format_size({bytes}); }
// "1 file", "2 files"
std::string count_text(std::uint64_t count, std::string_view noun);
// "99%". Rounded down, so that 100% means all. 0 of 0 is 100%.
std::string percent_text(std::uint64_t part, std::uint64_t whole);
// The same of a ratio, and "-" for none.
std::string ratio_text(std::optional<double> ratio);
// "1h30m", as in a config file.
std::string duration_text(config::Duration duration);
// Empty unless all of `text` is one number that fits.
template <typename Number>
std::optional<Number> whole_number(std::string_view text, int base = 10) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number, base);
  if (error != std::errc() || end != text.end()) return std::nullopt;
  return number;
}

// Like cache::printable(), but keeps backslashes, so that a regular expression stays readable.
std::string printable_pattern(std::string_view text);

}  // namespace nearfs::tools
