// Values as a config file must spell them to mean just that. Every function is thread-safe.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace nearfs::tools {

// In double quotes, and safe for a terminal. A byte that is not UTF-8 becomes Latin-1.
std::string yaml_string(std::string_view text);

// These two are in quotes, and empty for what no config can name.
std::optional<std::string> yaml_path_glob(std::string_view path);
std::optional<std::string> yaml_app(std::string_view name);

// Rounded up to a whole number, as in "30GiB".
std::string yaml_size(std::uint64_t bytes);

}  // namespace nearfs::tools
