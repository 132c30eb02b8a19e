// The entries of `mounts`.
#include <algorithm>
#include <array>

#include "config/reading/keys.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

using MountPath = std::filesystem::path MountEntry::*;

template <MountPath Member>
void read_mount_path(Reader& reader, const Entry& entry, MountEntry& mount) {
  if (entry.value->kind == YamlNode::Kind::kNull) reader.refuse_no_value(entry);
  reader.path(entry, mount.*Member);
}

Parsed<std::string> parse_option_list(const std::string& text) {
  if (text.empty()) return std::unexpected("an option is empty; leave it out");
  return text;
}

void read_mount_options(Reader& reader, const Entry& entry, MountEntry& mount) {
  if (!Reader::items(entry).empty()) reader.values(entry, mount.options, parse_option_list);
}

constexpr auto kMountKeys = std::to_array<Key<MountEntry>>({
    {"origin", read_mount_path<&MountEntry::origin>},
    {"mountpoint", read_mount_path<&MountEntry::mountpoint>},
    {"options", read_mount_options},
    {"namespace", read_value<&MountEntry::shared_namespace, parse_namespace>},
});

// Of the last of `mounts`. Paths that meet only through a link are caught when they are mounted.
void require_own_path(Reader& reader, const Entry& list, const YamlNode& node,
                      const std::vector<MountEntry>& mounts, const std::string& key,
                      MountPath member) {
  const Entry* given = node.find(key);
  const std::filesystem::path& path = mounts.back().*member;
  if (given == nullptr) {
    reader.refuse(list, node, "this entry has no " + key + "; add one");
  } else if (!path.empty() && std::ranges::count(mounts, path, member) > 1) {
    reader.refuse(*given, *given->value,
                  in_quotes(given->value->text) + " is in an earlier entry; give each its own");
  }
}

}  // namespace

void read_mounts(Reader& reader, const Entry& entry, Config& config) {
  const std::vector<YamlNodePtr> items = Reader::items(entry);
  if (items.size() > kMaxMounts) {
    reader.refuse(entry, *items[kMaxMounts],
                  "more entries than the limit of " + std::to_string(kMaxMounts));
    return;
  }
  std::vector<MountEntry>& mounts = config.mounts;
  for (const YamlNodePtr& item : items) {
    if (item->kind != YamlNode::Kind::kList && item->empty()) {
      reader.refuse(entry, *item, "an entry is empty; give it an origin and a mountpoint");
      continue;
    }
    reader.mapping<MountEntry>(entry, *item, kMountKeys, mounts.emplace_back());
    if (item->kind != YamlNode::Kind::kMapping) continue;
    require_own_path(reader, entry, *item, mounts, "origin", &MountEntry::origin);
    require_own_path(reader, entry, *item, mounts, "mountpoint", &MountEntry::mountpoint);
  }
}

}  // namespace nearfs::config
