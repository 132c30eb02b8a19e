// The words for the write modes, in a config and on the command line. Every function is
// thread-safe.
#pragma once

#include <expected>
#include <string>
#include <string_view>
#include <vector>

#include "config/config.h"

namespace nearfs::config {

// An error is the cause, in words for the user.
std::expected<WriteMode, std::string> parse_write_mode(std::string_view text);
std::string_view name_of(WriteMode mode);
std::vector<std::string> write_mode_names();

}  // namespace nearfs::config
