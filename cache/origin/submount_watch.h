// Follows the kernel's mount table for what is mounted below a folder. It touches none of those
// mounts. Not thread-safe.
#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>

#include "cache/base/descriptor.h"

namespace nearfs::cache {

class SubmountWatch {
 public:
  using Paths = std::set<std::string, std::less<>>;

  // `root` is canonical.
  explicit SubmountWatch(std::filesystem::path root);

  // The mountpoints, from the root, or nothing if the table is as it was at the last call.
  std::optional<Paths> take_change();
  // Renaming a folder moves the mounts below it, and the kernel does not count that as a change.
  void read_again() { is_outdated_ = true; }

 private:
  const std::filesystem::path root_;
  const Descriptor table_;
  bool is_outdated_ = true;
};

}  // namespace nearfs::cache
