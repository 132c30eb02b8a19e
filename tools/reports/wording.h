// Numbers and names as the commands spell them. Every function is thread-safe.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "config/units.h"

namespace nearfs::tools {

inline std::string size_text(std::uint64_t bytes) { return config::format_size({bytes}); }
// "1 file", "2 files"
std::string count_text(std::uint64_t count, std::string_view noun);
// "99%". Rounded down, so that 100% means all, as it does of nothing.
std::string percent_text(std::uint64_t part, std::uint64_t whole);
// The same of a ratio, and "-" for none.
std::string ratio_text(std::optional<double> ratio);
// "1h30m", as in a config file.
std::string duration_text(config::Duration duration);
// cache::printable(), but for the backslashes, which a pattern needs to stay readable.
std::string printable_pattern(std::string_view text);

}  // namespace nearfs::tools
