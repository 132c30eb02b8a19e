// The file that makes a folder a cache: its format, and whose it is. Plain values.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace nearfs::cache {

inline constexpr int kFormatVersion = 3;
inline constexpr std::string_view kMarkerName = "nearfs-cache";
inline constexpr std::string_view kUnfinishedMarkerName = "nearfs-cache.new";

struct CacheMarker {
  int format = kFormatVersion;
  std::vector<std::string> origins;  // by partition, as printable() spells them

  // Nothing if the folder has none that nearfs wrote.
  static std::optional<CacheMarker> read(const std::filesystem::path& folder);
  bool is_readable() const { return format >= 1 && format <= kFormatVersion; }
  std::string format_line() const;
  std::string text() const;
};

}  // namespace nearfs::cache
