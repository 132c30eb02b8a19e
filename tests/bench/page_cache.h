// Empties the page cache of chosen files, which needs no privilege and disturbs nothing else.
#pragma once

#include <filesystem>

namespace nearfs::bench {

// Says whether all pages went.
[[nodiscard]] bool drop_pages_of(const std::filesystem::path& path);

// For every file below `folder`. Throws if pages stay, as they do on tmpfs.
void drop_pages_under(const std::filesystem::path& folder);

}  // namespace nearfs::bench
