// The paths that the pin command was given. A mark covers all below it, and the nearest one
// decides. Thread-safe.
#pragma once

#include <atomic>
#include <map>
#include <shared_mutex>

#include "cache/tags/tag_store.h"

namespace nearfs::cache {

bool is_at_or_below(std::string_view path, std::string_view folder);

class PinMarks {
 public:
  PinMarks(TagStore& tags, Partition partition);

  bool empty() const { return empty_; }
  // The mark that pins it, if any.
  std::optional<std::string> pinned_at(std::string_view path) const;
  std::vector<std::string> pinned_paths() const;
  // Whether each pins or is an exception. A folder comes before what is in it.
  std::map<std::string, bool> all() const;

  void pin(const std::string& path);
  // Returns whether anything at or below it was pinned.
  bool unpin(const std::string& path);

  // Marks follow a rename. An editor saves by moving or deleting the old file first, so the name
  // that was left keeps its mark for a moment.
  void note_move(const std::string& from, const std::string& to);
  void note_removal(const std::string& path);
  // Ends that moment: keeps the marks of names that exist again, and drops the others.
  void review_left_names(const std::function<bool(const std::string&)>& exists);

 private:
  struct Mark {
    bool pins = true;  // false: an exception inside a pinned folder
    std::optional<WallTime> left_at;

    static auto fields(auto& self, auto& visit) { return visit(self.pins, self.left_at); }
  };
  using Marks = std::map<std::string, Mark, std::less<>>;

  // With mutex_ held.
  std::optional<std::string> find_pin(std::string_view path) const;
  void put(const std::string& path, const Mark& mark);
  void erase(const std::string& path);
  Marks take_at_and_below(const std::string& path);

  TagStore& tags_;
  const std::string key_prefix_;
  std::atomic<bool> empty_ = true;
  mutable std::shared_mutex mutex_;
  Marks marks_;  // guarded by mutex_
};

}  // namespace nearfs::cache
