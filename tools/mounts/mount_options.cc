#include "tools/mounts/mount_options.h"

#include <sys/mount.h>

#include <algorithm>
#include <array>

namespace nearfs::tools {
namespace {

struct MountFlag {
  std::string_view sets;
  std::string_view clears;
  unsigned long bit;
};

constexpr auto kMountFlags = std::to_array<MountFlag>({{"ro", "rw", MS_RDONLY},
                                                       {"nosuid", "suid", MS_NOSUID},
                                                       {"nodev", "dev", MS_NODEV},
                                                       {"noexec", "exec", MS_NOEXEC},
                                                       {"sync", "async", MS_SYNCHRONOUS},
                                                       {"noatime", "atime", MS_NOATIME}});

std::string_view option_name(std::string_view option) { return option.substr(0, option.find('=')); }

bool has_no_bearing(std::string_view option) {
  static constexpr auto kNames = std::to_array<std::string_view>(
      {"defaults", "auto",       "noauto",   "user",       "nouser",      "users",
       "nousers",  "owner",      "noowner",  "group",      "nogroup",     "nofail",
       "_netdev",  "comment",    "relatime", "norelatime", "strictatime", "nostrictatime",
       "diratime", "nodiratime", "lazytime", "nolazytime", "iversion",    "noiversion",
       "mand",     "nomand",     "silent",   "loud"});
  return option.starts_with("x-") || option.starts_with("X-") ||
         std::ranges::count(kNames, option_name(option)) > 0;
}

}  // namespace

std::vector<std::string> split_at_commas(std::string_view list) {
  std::vector<std::string> options(1);
  bool is_quoted = false;
  for (const char letter : list) {
    if (letter == '"') is_quoted = !is_quoted;
    if (letter == ',' && !is_quoted) {
      options.emplace_back();
    } else {
      options.back() += letter;
    }
  }
  std::erase(options, "");
  return options;
}

cache::UserResult<std::vector<std::string>> split_mount_options(
    const std::vector<std::string>& lists) {
  std::vector<std::string> options;
  for (const std::string& list : lists) {
    for (std::string& option : split_at_commas(list)) {
      if (option.starts_with("subtype=")) {
        return cache::refuse_usage(
            "-o subtype would hide the mount from the other commands; leave it out");
      }
      if (!has_no_bearing(option)) options.push_back(std::move(option));
    }
  }
  return options;
}

bool is_known_mount_option(std::string_view option) {
  static constexpr auto kNames = std::to_array<std::string_view>(
      {"dirsync", "allow_other", "allow_root", "auto_unmount", "noidmap", "default_permissions",
       "fsname", "context", "fscontext", "defcontext", "rootcontext"});
  return std::ranges::count(kNames, option_name(option)) > 0 ||
         std::ranges::any_of(kMountFlags, [&](const MountFlag& flag) {
           return option == flag.sets || option == flag.clears;
         });
}

unsigned long mount_flags_of(const std::vector<std::string>& options) {
  unsigned long flags = MS_NOSUID | MS_NODEV;
  for (const std::string& option : options) {
    for (const MountFlag& flag : kMountFlags) {
      if (option == flag.sets) flags |= flag.bit;
      if (option == flag.clears) flags &= ~flag.bit;
    }
  }
  return flags;
}

}  // namespace nearfs::tools
