// The lines of a working set, in its file and on the control socket. docs/sharing.md gives the
// format, which is a lasting one. Every function is thread-safe.
#pragma once

#include <expected>
#include <string>
#include <string_view>

#include "cache/control/manager.h"

namespace nearfs::tools {

inline constexpr std::string_view kSetHeading = "nearfs working set ";
inline constexpr std::string_view kSetVersion = "1";

// Several if it has many ranges, so that each is short. They are printable, and have no line end.
std::vector<std::string> lines_of(const cache::SetEntry& entry);

// The error is the cause. The path is as it was written, and may lead anywhere.
std::expected<cache::SetEntry, std::string> parse_set_line(std::string_view line);

}  // namespace nearfs::tools
