// Quotes and escapes values for the config lines that `nearfs report` suggests. Every function is
// thread-safe.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace nearfs::tools {

// In double quotes, and safe for a terminal. A byte that is not UTF-8 becomes Latin-1.
std::string yaml_string(std::string_view text);

// A quoted matcher for exactly this path or application. Empty if a config cannot express it.
std::optional<std::string> yaml_path_glob(std::string_view path);
std::optional<std::string> yaml_app(std::string_view name);

// Rounded up to a whole number, as in "30GiB".
std::string yaml_size(std::uint64_t bytes);

}  // namespace nearfs::tools
