// A working set, in its file and on the control socket. docs/sharing.md gives the format, which
// later releases must still read. Every function is thread-safe.
#pragma once

#include <expected>
#include <string>
#include <string_view>
#include <vector>

#include "cache/cache.h"
#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

inline constexpr std::string_view kSetHeading = "nearfs working set ";
inline constexpr std::string_view kSetVersion = "1";

// Several if it has many ranges, so that each is short. They are printable, and have no line end.
std::vector<std::string> lines_of(const cache::SetEntry& entry);

// The error is the cause. The path is as it was written, and may lead anywhere.
std::expected<cache::SetEntry, std::string> parse_set_line(std::string_view line);

struct SetFile {
  std::vector<std::string> lines;     // of a working set, whose paths all lie in the mount
  std::vector<std::string> refusals;  // of the entries that do not, ready to print
};

// Reads what `warm --from` is given: a working set, or a plain list of paths. "-" is standard
// input. Refuses all of a file that is malformed. It starts threads.
cache::UserResult<SetFile> read_set_file(const std::string& file, const MountTable& table,
                                         const Mount& mount);

}  // namespace nearfs::tools
