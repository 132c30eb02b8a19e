// What the mtime of each file may be. It moves to the present when a program changes the file, and
// then stays, whatever the cache does. Files go by their inode number in the plain directory.
#pragma once

#include <map>

#include "cache/base/attributes.h"

namespace nearfs::cache {

class Mtimes {
 public:
  // Before the change is made.
  void note_write(ino_t file);
  // File systems differ over whether this one counts.
  void note_possible_change(ino_t file);
  void note_set(ino_t file, FileTime time) { bounds_[file] = {time, time}; }
  void forget() { bounds_.clear(); }

  // From then on, it is the only one that the file may have.
  void demand_allows(ino_t file, FileTime seen, const std::string& what);

 private:
  struct Bounds {
    FileTime earliest;
    std::optional<FileTime> latest;
  };

  std::map<ino_t, Bounds> bounds_;
};

}  // namespace nearfs::cache
