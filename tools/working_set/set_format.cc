#include "tools/working_set/set_format.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <ranges>

#include "cache/base/printable.h"

namespace nearfs::tools {
namespace {

// By SetEntry::Kind.
constexpr auto kSetKinds = std::to_array<std::string_view>({"pin", "unpin", "pinned", "hot"});
constexpr std::string_view kAllOfIt = "all";
constexpr std::size_t kRangesInALine = 1024;
constexpr std::size_t kLongestSetPath = 16384;

template <typename Number>
std::optional<Number> whole_number(std::string_view text, int base = 10) {
  Number number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number, base);
  if (error != std::errc() || end != text.end()) return std::nullopt;
  return number;
}

std::optional<cache::RangeSet> parse_ranges(std::string_view text) {
  if (text == kAllOfIt) return cache::RangeSet(cache::kWholeFile);
  cache::RangeSet ranges;
  for (const auto part : std::views::split(text, ',')) {
    const std::string_view range(part.begin(), part.end());
    const std::size_t plus = range.find('+');
    if (plus == std::string_view::npos) return std::nullopt;
    const auto offset = whole_number<std::uint64_t>(range.substr(0, plus));
    const auto size = whole_number<std::uint64_t>(range.substr(plus + 1));
    if (!offset || !size || *size == 0 || *size > UINT64_MAX - *offset) return std::nullopt;
    ranges.add(cache::ByteRange::at(*offset, *size));
  }
  return ranges.empty() ? std::nullopt : std::optional(ranges);
}

// Undoes cache::printable().
std::optional<std::string> parse_set_path(std::string_view text) {
  std::string path;
  for (std::size_t escape = 0; (escape = text.find('\\')) != std::string_view::npos;) {
    if (text.size() < escape + 4 || text[escape + 1] != 'x') return std::nullopt;
    const auto byte = whole_number<unsigned char>(text.substr(escape + 2, 2), 16);
    if (!byte) return std::nullopt;
    path.append(text.substr(0, escape)) += static_cast<char>(*byte);
    text.remove_prefix(escape + 4);
  }
  path += text;
  if (path.empty() || path.size() > kLongestSetPath || path.contains('\0')) return std::nullopt;
  return path == "." ? "" : path;
}

}  // namespace

std::vector<std::string> lines_of(const cache::SetEntry& entry) {
  const auto line = [&](std::string_view ranges) {
    return std::string(kSetKinds.at(std::to_underlying(entry.kind))) + '\t' + std::string(ranges) +
           '\t' + (entry.path.empty() ? "." : cache::printable(entry.path));
  };
  if (entry.ranges.covers(cache::kWholeFile)) return {line(kAllOfIt)};
  std::vector<std::string> lines;
  for (std::span<const cache::ByteRange> left = entry.ranges.ranges(); !left.empty();) {
    const std::size_t count = std::min(left.size(), kRangesInALine);
    std::string ranges;
    for (const cache::ByteRange range : left.first(count))
      ranges += (ranges.empty() ? "" : ",") + std::to_string(range.begin) + "+" +
                std::to_string(range.size());
    lines.push_back(line(ranges));
    left = left.subspan(count);
  }
  return lines;
}

std::expected<cache::SetEntry, std::string> parse_set_line(std::string_view line) {
  std::vector<std::string_view> fields;
  for (const auto field : std::views::split(line, '\t'))
    fields.emplace_back(field.begin(), field.end());
  if (fields.size() != 3)
    return std::unexpected("expected a kind, ranges and a path, between tabs");
  const auto* const kind = std::ranges::find(kSetKinds, fields[0]);
  if (kind == kSetKinds.end()) return std::unexpected("the kind is not pin, unpin, pinned or hot");
  std::optional<cache::RangeSet> ranges = parse_ranges(fields[1]);
  if (!ranges) return std::unexpected("the ranges are not 'all' or OFFSET+LENGTH,...");
  std::optional<std::string> path = parse_set_path(fields[2]);
  if (!path) return std::unexpected(R"(the path is empty, too long, or has a bad \xNN)");
  return cache::SetEntry{static_cast<cache::SetEntry::Kind>(kind - kSetKinds.begin()),
                         std::move(*path), std::move(*ranges)};
}

}  // namespace nearfs::tools
