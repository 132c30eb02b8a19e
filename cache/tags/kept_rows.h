// The few tags that must outlive a damaged database: the user's pins, and how to know the origin.
// They have a copy in a file of their own. Not thread-safe.
#pragma once

#include <filesystem>

#include "cache/tags/database.h"

namespace nearfs::cache {

class KeptRows {
 public:
  explicit KeptRows(std::filesystem::path file) : file_(std::move(file)) {}

  // The keys that start with any of these are kept.
  static std::vector<std::string> prefixes();

  // Passes over a key that is not kept.
  void note(const std::string& key, const std::optional<std::string>& value);
  const TagChanges& rows() const { return rows_; }

  // Adds what the file has, unless that is damaged too.
  void load();
  // What the file should now hold, if that has changed.
  std::optional<std::string> take_update();
  // Thread-safe. A failure only leaves the older copy.
  void store(const std::string& update) const;

 private:
  const std::filesystem::path file_;
  TagChanges rows_;
  bool has_changed_ = false;
};

}  // namespace nearfs::cache
