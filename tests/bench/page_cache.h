// Empties the page cache of chosen files, which needs no privilege and disturbs nothing else.
#pragma once

#include <filesystem>

namespace nearfs::bench {

// Says whether all pages went.
[[nodiscard]] bool drop_pages_of(const std::filesystem::path& path);

}  // namespace nearfs::bench
