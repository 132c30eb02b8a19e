// What users ask of a cache by path: to see it, fill it, pin it and empty it. Thread-safe.
//
// A path leads from the mount's root, which is "". No symbolic link in it is followed. A refusal
// names paths in that form.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "cache/base/byte_range.h"
#include "cache/base/result.h"
#include "policy/placement.h"
#include "policy/rule_set.h"

namespace nearfs::cache {

class DataCache;
class Executor;
class Inode;
class MetadataStore;
class PinService;
class Refresher;
class RuleEnforcer;
class Rules;
class SharedTally;
class TreeWalker;
class Versions;
class Warmer;
class WorkingSets;

enum class FileKind : std::uint8_t { kRegular, kFolder, kOther };

// For anything but a regular file, only the first two members and `size` say anything.
struct FileReport {
  std::string path;
  FileKind kind = FileKind::kRegular;
  std::uint64_t size = 0;
  std::optional<policy::Level> level;  // that has most of it; unset if nothing is cached
  std::uint64_t cached_bytes = 0;      // of the file, stored or staged
  std::uint64_t disk_bytes = 0;        // that those take on the cache disk
  bool pinned = false;                 // all of it
  std::uint64_t pinned_bytes = 0;      // all of it, or the pages of its pinned parts
  RangeSet marked_ranges;              // by `pin --range`
  std::uint64_t dirty_bytes = 0;       // that the origin lacks
  bool is_dirty = false;               // if only in its size or times
  bool is_local = false;
  // The file or folder that the pin command was given for it, if any.
  std::optional<std::string> pinned_at;
  std::shared_ptr<const policy::RuleSet> rules;  // in force
  policy::Decision decision;                     // of those, without a caller
};

// How far a command has come. Files are regular files, but refresh and warm_names count every name.
struct Tally {
  bool is_counting = false;  // the totals are still growing
  std::uint64_t total_files = 0;
  std::uint64_t total_bytes = 0;
  std::uint64_t done_files = 0;
  std::uint64_t done_bytes = 0;     // of files that are partly done too
  std::uint64_t fetched_bytes = 0;  // of those, from the origin

  std::uint64_t changed_files = 0;   // refresh: of those done, what was out of date
                                     // Left as they were, and in none of the above.
  std::uint64_t excluded_files = 0;  // warm and pin: by `exclude` or `cache: none`
  std::uint64_t pinned_files = 0;    // evict: pinned. unpin: pinned by a rule or a hard link.
  std::uint64_t busy_files = 0;      // evict: the kernel is reading the copy
  // Of a working set: entries that are gone, and what did not fit. The first is of refresh too.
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
    kPin,    // a path that the pin command was given, perhaps with ranges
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

  Manager(TreeWalker& walker, Warmer& warmer, WorkingSets& sets, Refresher& refresher,
          PinService& pins, Versions& versions, Rules& rules, RuleEnforcer& enforcer,
          DataCache& data, MetadataStore& store, Executor& executor)
      : walker_(walker),
        warmer_(warmer),
        sets_(sets),
        refresher_(refresher),
        pins_(pins),
        versions_(versions),
        rules_(rules),
        enforcer_(enforcer),
        data_(data),
        store_(store),
        executor_(executor) {}

  std::shared_ptr<const policy::RuleSet> rules() const;
  // Fails with ENOENT or ENOTDIR if there is no such file.
  Result<FileReport> describe(const std::string& path);
  // Visits a file itself, or a folder's entries in order, until `visit` returns false.
  UserResult<> list(const std::string& path, bool recursive,
                    const std::function<bool(const FileReport&)>& visit);

  // All four take folders with all below them. The first two return once the data is on the cache
  // disk, and refuse beforehand, with the sizes, what cannot fit.
  UserResult<Tally> warm(const Paths& paths, const Progress& progress);
  // A pin stays with its path: files that later appear there are pinned too. Once it has begun to
  // fetch, stopping it leaves the pin, and the rest is fetched in the background.
  UserResult<Tally> pin(const Paths& paths, const Progress& progress);
  // The same for those ranges of each file, which add to any that it has.
  UserResult<Tally> pin_ranges(const Paths& paths, const RangeSet& ranges,
                               const Progress& progress);
  // Also of part of a pinned folder, and of a path that no longer exists. The data stays cached.
  UserResult<Tally> unpin(const Paths& paths, const Progress& progress);
  // The totals are of files that had cached data, and of those bytes.
  UserResult<Tally> evict(const Paths& paths, const Progress& progress);

  // Fetches listings, attributes, link targets and ACLs, and no data.
  UserResult<Tally> warm_names(const Paths& paths, const Progress& progress);
  // As Refresher does.
  UserResult<Tally> refresh(const Paths& paths, const Progress& progress);

  // Visits the pins, and then what is cached, hottest first, until `visit` returns false. It asks
  // nothing of the origin. The totals are of the cached files and bytes.
  Tally export_set(const std::function<bool(const SetEntry&)>& visit);
  // Sets the pins, and fetches as much as fits, in order. A folder stands for all below it.
  UserResult<Tally> warm_set(const std::vector<SetEntry>& entries, const Progress& progress);

 private:
  using Work = std::function<UserResult<>(SharedTally&, const std::stop_token&)>;
  struct Survey;

  UserResult<Tally> run_reporting(const Progress& progress, const Work& work);
  UserResult<std::vector<std::shared_ptr<Inode>>> resolve_all(const Paths& paths);
  FileReport report_on(const std::string& path, Inode& inode);
  UserResult<Survey> survey(const Paths& paths, SharedTally& tally, const std::stop_token& stop);
  UserResult<> save_marks();
  UserResult<> make_durable();

  TreeWalker& walker_;
  Warmer& warmer_;
  WorkingSets& sets_;
  Refresher& refresher_;
  PinService& pins_;
  Versions& versions_;
  Rules& rules_;
  RuleEnforcer& enforcer_;
  DataCache& data_;
  MetadataStore& store_;
  Executor& executor_;
};

}  // namespace nearfs::cache
