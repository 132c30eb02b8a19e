// The paths that arrive on a pipe, for `nearfs refresh --follow`. It makes no call inside the
// mount, since a path may be one that the mount does not show yet. For one thread.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

class PathFeed {
 public:
  struct Batch {
    std::vector<std::string> paths;     // from the root of the mount, each once
    std::vector<std::string> refusals;  // a sentence for each line that names nothing in it
  };

  // A relative path begins at `base`, which leads from the root of `mount`.
  PathFeed(int input, char terminator, Mount mount, std::filesystem::path base)
      : input_(input), terminator_(terminator), mount_(std::move(mount)), base_(std::move(base)) {}

  // Waits for a path, and takes all that have come with it. Nothing at the end of the input.
  cache::UserResult<std::optional<Batch>> next();

 private:
  void take(const std::string& line, Batch& batch) const;

  const int input_;
  const char terminator_;
  const Mount mount_;
  const std::filesystem::path base_;
  std::string unfinished_;  // what has come since the last terminator
  bool has_ended_ = false;
};

}  // namespace nearfs::tools
