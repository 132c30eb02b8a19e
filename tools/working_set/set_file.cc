#include "tools/working_set/set_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <ranges>

#include "cache/base/descriptor.h"
#include "cache/base/executor.h"
#include "cache/base/text.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

// By SetEntry::Kind.
constexpr auto kSetKinds = std::to_array<std::string_view>({"pin", "unpin", "pinned", "hot"});
constexpr std::string_view kAllOfIt = "all";
constexpr std::size_t kRangesInALine = 1024;
constexpr std::size_t kLongestSetPath = 16384;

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

namespace fs = std::filesystem;

constexpr std::size_t kMostRefusalsNamed = 10;
constexpr std::size_t kParallelLookups = 32;

cache::Result<std::string> read_to_end(const std::string& file) {
  const cache::Descriptor source = NEARFS_TRY(cache::Descriptor::adopt(
      file == "-" ? ::dup(STDIN_FILENO) : ::open(file.c_str(), O_RDONLY | O_CLOEXEC)));
  std::string text;
  std::array<char, 65536> buffer{};
  while (true) {
    const ssize_t count = TEMP_FAILURE_RETRY(::read(source.get(), buffer.data(), buffer.size()));
    NEARFS_TRY(cache::checked(count));
    if (count == 0) return text;
    text.append(buffer.data(), static_cast<std::size_t>(count));
  }
}

// Entries end with NUL if the text has any, as `find -print0` writes them.
std::vector<std::string_view> lines_in(std::string_view text) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  if (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  const char end = text.contains('\0') ? '\0' : '\n';
  std::vector<std::string_view> lines;
  for (const auto part : std::views::split(text, end)) {
    std::string_view& line = lines.emplace_back(part.begin(), part.end());
    if (end == '\n' && line.ends_with('\r')) line.remove_suffix(1);
  }
  return lines;
}

// Empty if the path leaves the mount. The daemon follows no link, so a lexical check is enough.
std::optional<std::string> path_inside(const std::string& path) {
  const fs::path normal = (fs::path(path) / "").lexically_normal().parent_path();
  if (path.starts_with('/') || (!normal.empty() && *normal.begin() == "..")) return std::nullopt;
  return normal == "." ? "" : normal.native();
}

class SetReader {
 public:
  SetReader(std::string file, const Mount& mount) : file_(std::move(file)), mount_(mount) {}

  cache::UserResult<> read_set(std::span<const std::string_view> lines) {
    if (const std::string_view version = lines.front().substr(kSetHeading.size());
        version != kSetVersion) {
      return cache::refuse_usage(place(0) + "this is version " + cache::printable(version) +
                                 " of the format, and this nearfs reads " +
                                 std::string(kSetVersion) + "; upgrade nearfs");
    }
    for (std::size_t index = 1; index < lines.size(); ++index) {
      if (lines[index].empty() || lines[index].starts_with('#')) continue;
      auto entry = parse_set_line(lines[index]);
      if (!entry)
        return cache::refuse_usage(place(index) + entry.error() + "; mend it, or export again");
      take(index, path_inside(entry->path), *entry);
    }
    return {};
  }

  // Its paths mean what they would to a program, links and all.
  void read_list(std::span<const std::string_view> lines, const MountTable& table) {
    std::vector<std::optional<std::string>> inside(lines.size());
    cache::Executor executor("nearfs-work");
    cache::TaskGroup(executor, kParallelLookups)
        .for_each(lines.size(), kParallelLookups, [&](std::size_t index) {
          if (lines[index].empty() || lines[index].size() > PATH_MAX) return;
          const cache::UserResult<Location> location =
              locate(table, mount_.mountpoint / lines[index]);
          if (location && location->mount->device == mount_.device) inside[index] = location->path;
        });
    for (std::size_t index = 0; index < lines.size(); ++index) {
      if (!lines[index].empty()) take(index, inside[index], {.path = std::string(lines[index])});
    }
  }

  SetFile finish() {
    if (refused_ > kMostRefusalsNamed)
      set_.refusals.push_back("and " + std::to_string(refused_ - kMostRefusalsNamed) +
                              " more are refused");
    return std::move(set_);
  }

 private:
  std::string place(std::size_t index) const {
    return cache::printable(file_) + ":" + std::to_string(index + 1) + ": ";
  }

  void take(std::size_t index, std::optional<std::string> inside, cache::SetEntry entry) {
    if (inside) {
      entry.path = std::move(*inside);
      std::ranges::move(lines_of(entry), std::back_inserter(set_.lines));
    } else if (++refused_ <= kMostRefusalsNamed) {
      set_.refusals.push_back(place(index) + quote(entry.path.substr(0, PATH_MAX)) +
                              " leads outside " + quote(mount_.mountpoint) + ", and is refused");
    }
  }

  const std::string file_;
  const Mount& mount_;
  SetFile set_;
  std::size_t refused_ = 0;
};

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

cache::UserResult<SetFile> read_set_file(const std::string& file, const MountTable& table,
                                         const Mount& mount) {
  const cache::Result<std::string> text = read_to_end(file);
  if (!text) {
    return cache::refuse_usage("cannot read " + quote(file) + ": " + cache::describe(text.error()) +
                               "; name what 'nearfs export' wrote, or a list of paths");
  }
  const std::vector<std::string_view> lines = lines_in(*text);
  SetReader reader(file, mount);
  if (!lines.empty() && lines.front().starts_with(kSetHeading)) {
    NEARFS_TRY(reader.read_set(lines));
  } else {
    reader.read_list(lines, table);
  }
  return reader.finish();
}

}  // namespace nearfs::tools
