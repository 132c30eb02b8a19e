// A copy, in a file of its own, of the few rows that must outlive a damaged database: the user's
// pins and the origins' fingerprints. Not thread-safe.
#pragma once

#include <filesystem>

#include "cache/store/database.h"

namespace nearfs::cache {

class BackupRows {
 public:
  // The rows whose keys start with any of these are backed up.
  static std::vector<std::string> prefixes();

  // Follows a change to a row, if it is one that is backed up. No value means that it was erased.
  void note(const std::string& key, const std::optional<std::string>& value);
  const RowChanges& rows() const { return rows_; }

  // Adds the rows in the file, unless that is damaged too.
  void load(const std::filesystem::path& path);
  // The bytes to give to store(), if the rows have changed since the last call.
  std::optional<std::string> take_update();
  // A failure only leaves the older copy.
  static void store(const std::filesystem::path& path, const std::string& update);

 private:
  RowChanges rows_;
  bool has_changed_ = false;
};

}  // namespace nearfs::cache
