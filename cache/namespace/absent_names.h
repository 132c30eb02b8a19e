// The names that the origin has lately said it lacks, for folders whose listing does not say so. It
// holds a bounded number, in memory only. Thread-safe.
#pragma once

#include <list>
#include <map>

#include "cache/namespace/inode.h"

namespace nearfs::cache {

class AbsentNames {
 public:
  // `folder_version` is Versions::vouching_version(), from before the origin was asked.
  void note(Place place, WallTime asked_at, std::optional<Version> folder_version);
  // The name has come to exist.
  void erase(Place place);
  void distrust_all_in(const Inode& folder);

  bool contains(Place place) const;
  // When it was last known to be absent, which is also whenever its folder has been found
  // unchanged. kUnchecked if it is not known to be.
  WallTime checked_at(Place place) const;
  std::vector<std::string> names_in(const Inode& folder) const;

 private:
  struct Key {
    FileId folder{};
    std::uint32_t generation = 0;  // of the folder, whose id a later one can have
    std::string name;

    auto operator<=>(const Key&) const = default;
  };
  struct Absence {
    WallTime asked_at;
    std::optional<Version> folder_version;
    std::list<const Key*>::iterator place_in_order;
  };

  static Key key_of(const Inode& folder, std::string name) {
    return {folder.id, folder.generation, std::move(name)};
  }

  mutable Mutex mutex_;
  std::map<Key, Absence> names_ GUARDED_BY(mutex_);
  std::list<const Key*> order_ GUARDED_BY(mutex_);  // the one noted longest ago first
};

}  // namespace nearfs::cache
