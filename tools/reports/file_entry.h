// One file as `nearfs ls` shows it. Plain values; every function is thread-safe.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "cache/control/manager.h"

namespace nearfs::tools {

// The members' names are those of the JSON.
struct FileEntry {
  std::string path;
  std::string type = "file";  // or "folder", or "other"
  std::uint64_t size_bytes = 0;
  std::string level = "none";
  std::uint64_t cached_bytes = 0;
  double cached_share = 0;
  std::uint64_t disk_bytes = 0;
  bool pinned = false;
  bool dirty = false;
  std::uint64_t dirty_bytes = 0;
  bool local = false;  // and then not dirty
  std::optional<std::string> rule;
  bool excluded = false;
};

FileEntry entry_of(const cache::FileReport& report);

// The rule's name, or "#2" for the second if it has none. Unset for the defaults.
std::optional<std::string> rule_label(const config::Config& config,
                                      std::optional<std::size_t> rule);

}  // namespace nearfs::tools
