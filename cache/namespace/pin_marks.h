// The paths that the pin command was given. A mark covers all below it, and the nearest one
// decides. Thread-safe.
#pragma once

#include <atomic>
#include <map>

#include "cache/base/byte_range.h"
#include "cache/base/mutex.h"
#include "cache/store/metadata_store.h"

namespace nearfs::cache {

class PinMarks {
 public:
  struct Mark {
    bool pins = true;  // all of it. If not, it is an exception inside a pinned folder, or:
    std::optional<WallTime> left_at;
    bool only_adds_ranges = false;  // whether all of it is pinned is for the marks above to say
    RangeSet ranges;                // of a file, which are pinned in any case

    bool pins_anything() const { return pins || !ranges.empty(); }

    static auto fields(auto& self, auto& visit) {
      return visit(self.pins, self.left_at, Added{self.only_adds_ranges}, Added{self.ranges});
    }
  };
  using Marks = std::map<std::string, Mark, std::less<>>;

  PinMarks(MetadataStore& store, const Clock& clock, Partition partition);

  bool empty() const { return empty_; }
  // The mark that pins it, if any.
  std::optional<std::string> pinned_at(std::string_view path) const;
  RangeSet ranges_at(std::string_view path) const;
  Marks all() const;

  void pin(const std::string& path);
  // Adds to the file's ranges.
  void pin_ranges(const std::string& path, const RangeSet& ranges);
  // Returns whether anything at or below it was pinned.
  bool unpin(const std::string& path);

  // Marks follow a rename. An editor saves by moving or deleting the old file first, so the name
  // that was left keeps its mark for a moment.
  void note_move(const std::string& from, const std::string& to);
  void note_removal(const std::string& path);
  // Of the names that were left a while ago, keeps the marks of those that exist again.
  void review_left_names(const std::function<bool(const std::string&)>& exists);

 private:
  std::optional<std::string> find_pin(std::string_view path) const REQUIRES_SHARED(mutex_);
  void put(const std::string& path, const Mark& mark) REQUIRES(mutex_);
  void erase(const std::string& path) REQUIRES(mutex_);
  Marks take_at_and_below(const std::string& path) REQUIRES(mutex_);

  MetadataStore& store_;
  const Clock& clock_;
  const std::string key_prefix_;
  std::atomic<bool> empty_ = true;
  mutable SharedMutex mutex_;
  Marks marks_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
