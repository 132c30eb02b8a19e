// Files as `nearfs ls` shows them. All but FileList is thread-safe.
#pragma once

#include <chrono>
#include <cstdint>
#include <iosfwd>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "cache/cache.h"

namespace nearfs::tools {

// In both, the members' names are those of the JSON.
struct ShownRange {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

// What would reach beyond 2^64 is cut off.
cache::RangeSet range_set_of(std::span<const ShownRange> ranges);

struct FileEntry {
  std::string path;
  std::string type = "file";  // or "folder", or "other"
  std::uint64_t size_bytes = 0;
  std::string level = "none";
  std::uint64_t cached_bytes = 0;
  double cached_share = 0;
  std::uint64_t disk_bytes = 0;
  bool pinned = false;  // all of it
  std::uint64_t pinned_bytes = 0;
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

// Prints files as they arrive, as a table or as a JSON array. For one thread.
class FileList {
 public:
  enum class Format : std::uint8_t { kTable, kJson };

  FileList(std::ostream& out, Format format) : out_(out), format_(format) {}

  // Rows are held back briefly, so that a list of ordinary length has one set of column widths.
  void add(std::vector<FileEntry> entries);
  void finish();

 private:
  void print_held();
  void print_table();

  std::ostream& out_;
  const Format format_;
  std::vector<FileEntry> held_;
  std::chrono::steady_clock::time_point last_print_ = std::chrono::steady_clock::now();
  std::size_t rule_width_ = 0;  // only grows
  bool has_elements_ = false;   // of the JSON array
};

}  // namespace nearfs::tools
