#include "cache/base/mount_info.h"

#include <libmount.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <memory>

namespace nearfs::cache {
namespace {

constexpr const char* kMountinfoFile = "/proc/self/mountinfo";

// libmount replaces the source "/dev/root" with a device that it looks up in /sys and /dev. A cache
// stores its origin's source and compares it at later mounts, so it must stay as the kernel gives
// it. libmount is therefore handed another spelling, which field_text() turns back.
constexpr std::string_view kRootDevice = "/dev/root";
constexpr std::string_view kRootDeviceAlias = "/dev/root//";

std::string with_root_device_alias(std::string_view mountinfo) {
  const std::string field = " " + std::string(kRootDevice) + " ";
  std::string text(mountinfo);
  for (auto at = text.find(field); at != std::string::npos; at = text.find(field, at + 1))
    text.replace(at + 1, kRootDevice.size(), kRootDeviceAlias);
  return text;
}

std::string field_text(const char* field) {
  const std::string_view text = field != nullptr ? field : "";
  return std::string(text == kRootDeviceAlias ? kRootDevice : text);
}

// 0 if the mount has no such option.
unsigned numeric_option(libmnt_fs* entry, const char* name) {
  char* value = nullptr;
  std::size_t size = 0;
  unsigned number = 0;
  if (::mnt_fs_get_option(entry, name, &value, &size) == 0)
    std::from_chars(value, value + size, number);
  return number;
}

MountInfo mount_info_of(libmnt_fs* entry) {
  const dev_t device = ::mnt_fs_get_devno(entry);
  return {.id = ::mnt_fs_get_id(entry),
          .parent_id = ::mnt_fs_get_parent_id(entry),
          .device = std::to_string(major(device)) + ":" + std::to_string(minor(device)),
          .root = field_text(::mnt_fs_get_root(entry)),
          .mountpoint = field_text(::mnt_fs_get_target(entry)),
          .type = field_text(::mnt_fs_get_fstype(entry)),
          .source = field_text(::mnt_fs_get_source(entry)),
          .options = field_text(::mnt_fs_get_fs_options(entry)),
          .user = numeric_option(entry, "user_id"),
          .group = numeric_option(entry, "group_id")};
}

}  // namespace

// Only libmount's parser is used. Its searches canonicalise paths, and so can hang on a dead
// server.
std::vector<MountInfo> parse_mounts(std::string_view mountinfo) {
  std::string text = with_root_device_alias(mountinfo);
  const std::unique_ptr<FILE, int (*)(FILE*)> stream(::fmemopen(text.data(), text.size(), "r"),
                                                     ::fclose);
  const std::unique_ptr<libmnt_table, void (*)(libmnt_table*)> table(::mnt_new_table(),
                                                                     ::mnt_unref_table);
  const std::unique_ptr<libmnt_iter, void (*)(libmnt_iter*)> position(
      ::mnt_new_iter(MNT_ITER_FORWARD), ::mnt_free_iter);
  // Bad lines are skipped, so only a lack of memory fails these.
  if (!stream || !table || !position ||
      ::mnt_table_parse_stream(table.get(), stream.get(), kMountinfoFile) != 0) {
    throw std::bad_alloc();
  }
  std::vector<MountInfo> mounts;
  for (libmnt_fs* entry = nullptr; ::mnt_table_next_fs(table.get(), position.get(), &entry) == 0;)
    mounts.push_back(mount_info_of(entry));
  return mounts;
}

std::optional<std::vector<MountInfo>> read_mounts() {
  std::ifstream file(kMountinfoFile);
  if (!file) return std::nullopt;
  return parse_mounts(std::string(std::istreambuf_iterator<char>(file), {}));
}

std::vector<std::filesystem::path> read_nfs_exports() {
  // exportfs writes a line for each folder and client, with the escapes of a mount table.
  std::ifstream table("/var/lib/nfs/etab");
  std::vector<std::filesystem::path> folders;
  for (std::string escaped, rest; table >> escaped && std::getline(table, rest);) {
    const std::unique_ptr<char, decltype(&std::free)> folder(::mnt_unmangle(escaped.c_str()),
                                                             std::free);
    if (folder) folders.emplace_back(folder.get());
  }
  return folders;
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
