#include "cache/origin/mount_info.h"

#include <algorithm>
#include <charconv>
#include <fstream>
#include <iterator>
#include <ranges>

namespace nearfs::cache {
namespace {

std::vector<std::string_view> split_fields(std::string_view text, char separator) {
  std::vector<std::string_view> fields;
  for (const auto field : std::views::split(text, separator)) {
    fields.emplace_back(field.begin(), field.end());
  }
  return fields;
}

template <typename Number>
bool read_number(std::string_view text, Number& number, int base = 10) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number, base);
  return error == std::errc{} && end == text.end();
}

// The kernel writes a space, tab, newline or backslash as \ooo.
std::string unescape_field(std::string_view field) {
  std::string text;
  while (!field.empty()) {
    unsigned char byte = 0;
    const bool escaped =
        field.size() >= 4 && field.front() == '\\' && read_number(field.substr(1, 3), byte, 8);
    text += escaped ? static_cast<char>(byte) : field.front();
    field.remove_prefix(escaped ? 4 : 1);
  }
  return text;
}

// ID PARENT MAJOR:MINOR ROOT MOUNTPOINT OPTIONS [TAG...] - TYPE SOURCE SUPER_OPTIONS
std::optional<MountInfo> parse_mount_line(std::string_view line) {
  const std::size_t dash = line.find(" - ");
  if (dash == std::string_view::npos) return std::nullopt;
  const auto left = split_fields(line.substr(0, dash), ' ');
  const auto right = split_fields(line.substr(dash + 3), ' ');
  if (left.size() < 6 || right.size() < 3) return std::nullopt;

  MountInfo mount{.device = std::string(left[2]),
                  .root = unescape_field(left[3]),
                  .mountpoint = unescape_field(left[4]),
                  .type = unescape_field(right[0]),
                  .source = unescape_field(right[1]),
                  .options = std::string(right[2])};
  if (!read_number(left[0], mount.id) || !read_number(left[1], mount.parent_id)) {
    return std::nullopt;
  }
  for (const std::string_view option : split_fields(right[2], ',')) {
    const std::string_view value = option.substr(option.find('=') + 1);
    if (option.starts_with("user_id=")) read_number(value, mount.user);
    if (option.starts_with("group_id=")) read_number(value, mount.group);
  }
  return mount;
}

}  // namespace

std::vector<MountInfo> parse_mounts(std::string_view mountinfo) {
  std::vector<MountInfo> mounts;
  for (const std::string_view line : split_fields(mountinfo, '\n')) {
    if (auto mount = parse_mount_line(line)) mounts.push_back(std::move(*mount));
  }
  return mounts;
}

std::optional<std::vector<MountInfo>> read_mounts() {
  std::ifstream file("/proc/self/mountinfo");
  if (!file) return std::nullopt;
  return parse_mounts(std::string(std::istreambuf_iterator<char>(file), {}));
}

const MountInfo* mount_containing(const std::vector<MountInfo>& mounts,
                                  const std::filesystem::path& path) {
  std::vector<const MountInfo*> on_the_way;
  for (const MountInfo& mount : mounts) {
    if (is_within(path, mount.mountpoint)) on_the_way.push_back(&mount);
  }
  const auto parent_of = [&](const MountInfo* mount) -> const MountInfo* {
    const auto parent = std::ranges::find(on_the_way, mount->parent_id, &MountInfo::id);
    return parent == on_the_way.end() || *parent == mount ? nullptr : *parent;
  };
  // The longest match can be covered by a later mount further up. So go down from the root as the
  // kernel does, each time into the first mount that the path meets.
  std::ranges::stable_sort(
      on_the_way, {}, [](const MountInfo* mount) { return mount->mountpoint.native().size(); });
  const MountInfo* current = nullptr;
  while (true) {
    const auto next = std::ranges::find(on_the_way, current, parent_of);
    if (next == on_the_way.end()) return current;
    current = *next;
  }
}

bool is_within(const std::filesystem::path& inner, const std::filesystem::path& outer) {
  return std::mismatch(outer.begin(), outer.end(), inner.begin(), inner.end()).first == outer.end();
}

}  // namespace nearfs::cache
