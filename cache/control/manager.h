// What users ask of a cache by path: to see it, fill it, pin it and empty it. Thread-safe.
//
// A path leads from the mount's root, which is "". No symbolic link in it is followed. A refusal
// names paths in that form.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/base/byte_range.h"
#include "cache/base/result.h"
#include "policy/placement.h"
#include "policy/rule_set.h"

namespace nearfs::cache {

struct FileSystem;

enum class FileKind : std::uint8_t { kRegular, kFolder, kOther };

// For anything but a regular file, only the first two members and `size` say anything.
struct FileReport {
  std::string path;
  FileKind kind = FileKind::kRegular;
  std::uint64_t size = 0;
  std::optional<policy::Level> level;  // that has most of it; unset if nothing is cached
  std::uint64_t cached_bytes = 0;      // of the file, stored or staged
  std::uint64_t disk_bytes = 0;        // that those take on the cache disk
  bool pinned = false;
  std::uint64_t dirty_bytes = 0;  // that the origin lacks
  bool is_dirty = false;          // if only in its size or times
  bool is_local = false;
  // The file or folder that the pin command was given for it, if any.
  std::optional<std::string> pinned_at;
  std::shared_ptr<const policy::RuleSet> rules;  // in force
  policy::Decision decision;                     // of those, without a caller
};

// How far a command has come. Files are regular files.
struct Tally {
  bool is_counting = false;  // the totals are still growing
  std::uint64_t total_files = 0;
  std::uint64_t total_bytes = 0;
  std::uint64_t done_files = 0;
  std::uint64_t done_bytes = 0;     // of files that are partly done too
  std::uint64_t fetched_bytes = 0;  // of those, from the origin

  // Left as they were, and in none of the above.
  std::uint64_t excluded_files = 0;  // warm and pin: by `exclude` or `cache: none`
  std::uint64_t pinned_files = 0;    // evict: pinned. unpin: pinned by a rule.
  std::uint64_t busy_files = 0;      // evict: the kernel is reading the copy
  // Of a working set: entries that are gone, and what did not fit.
  std::uint64_t missing_files = 0;
  std::uint64_t unfitted_files = 0;  // not even in part
  std::uint64_t unfitted_bytes = 0;

  // Of total_files. The command goes on past them.
  std::uint64_t failed_files = 0;
  std::string first_failure;  // the path and the cause, ready to print
};

// One line of a working set.
struct SetEntry {
  enum class Kind : std::uint8_t {
    kPin,    // a path that the pin command was given
    kUnpin,  // an exception inside one
    kPinnedData,
    kData,
  };

  Kind kind = Kind::kData;
  std::string path;
  RangeSet ranges{kWholeFile};
};

class Manager {
 public:
  // Called about ten times a second, on the caller's thread. Returning false stops the command,
  // which keeps what it has done and fails.
  using Progress = std::function<bool(const Tally&)>;
  using Paths = std::vector<std::string>;

  explicit Manager(FileSystem& file_system) : fs_(file_system) {}

  std::shared_ptr<const policy::RuleSet> rules() const;
  // Fails with ENOENT or ENOTDIR if there is no such file.
  Result<FileReport> describe(const std::string& path);
  // Visits a file itself, or a folder's entries in order, until `visit` returns false.
  Setup<> list(const std::string& path, bool recursive,
               const std::function<bool(const FileReport&)>& visit);

  // All four take folders with all below them. The first two return once the data is on the cache
  // disk, and refuse beforehand, with the sizes, what cannot fit.
  Setup<Tally> warm(const Paths& paths, const Progress& progress);
  // A pin stays with its path: files that later appear there are pinned too. Once it has begun to
  // fetch, stopping it leaves the pin, and the rest is fetched in the background.
  Setup<Tally> pin(const Paths& paths, const Progress& progress);
  // Also of part of a pinned folder, and of a path that no longer exists. The data stays cached.
  Setup<Tally> unpin(const Paths& paths, const Progress& progress);
  // The totals are of files that had cached data, and of those bytes.
  Setup<Tally> evict(const Paths& paths, const Progress& progress);

  // Visits the pins, and then what is cached, hottest first, until `visit` returns false. It asks
  // nothing of the origin. The totals are of the cached files and bytes.
  Tally export_set(const std::function<bool(const SetEntry&)>& visit);
  // Sets the pins, and fetches as much as fits, in order. A folder stands for all below it.
  Setup<Tally> warm_set(const std::vector<SetEntry>& entries, const Progress& progress);

 private:
  FileSystem& fs_;
};

}  // namespace nearfs::cache
