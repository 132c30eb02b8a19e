#include "cache/cache_marker.h"

#include <charconv>
#include <fstream>

namespace nearfs::cache {
namespace {

constexpr std::string_view kFormatLabel = "format ";
constexpr std::string_view kOriginLabel = "origin ";

}  // namespace

std::optional<CacheMarker> CacheMarker::read(const std::filesystem::path& folder) {
  std::ifstream file(folder / kMarkerName);
  std::string line;
  if (!std::getline(file, line) || !line.starts_with(kFormatLabel)) return std::nullopt;
  CacheMarker marker{.format = 0};
  std::from_chars(line.data() + kFormatLabel.size(), line.data() + line.size(), marker.format);
  if (line != marker.format_line()) return std::nullopt;
  while (std::getline(file, line) && line.starts_with(kOriginLabel))
    marker.origins.push_back(line.substr(kOriginLabel.size()));
  if (marker.is_readable() && marker.origins.empty()) return std::nullopt;
  return marker;
}

std::string CacheMarker::format_line() const {
  return std::string(kFormatLabel) + std::to_string(format);
}

std::string CacheMarker::text() const {
  std::string lines = format_line() + "\n";
  for (const std::string& origin : origins) lines += std::string(kOriginLabel) + origin + "\n";
  return lines;
}

}  // namespace nearfs::cache
