// What happens when this host and another have changed the same thing, and how users are told.
// Plain values and functions.
#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace nearfs::cache {

enum class ConflictKind : std::uint8_t {
  kData,      // they changed or deleted a file that was dirty
  kBothMade,  // a name
  kBothMadeFolder,
  kDeletedChanged,   // we deleted what they changed
  kReplacedChanged,  // we replaced what they changed
  kDeletedFilled,    // we removed a folder that they filled
  kFolderGone,       // they deleted or moved a folder that we filled
  kGone,             // they deleted or moved what we renamed, linked or gave attributes
};

struct Conflict {
  std::string path;
  // Where ours is now: `path` if that had been deleted, or is a folder that both have filled. Empty
  // if it was a change that has been given up.
  std::string kept_as;
  bool is_whole = true;  // false if `kept_as` lacks the parts that were neither written nor cached
  ConflictKind kind = ConflictKind::kData;
};

// For JSON. An unknown name is taken for kData.
std::string_view name_of(ConflictKind kind);
ConflictKind conflict_kind_named(std::string_view name);

// One sentence. `quote` makes a path safe to show.
std::string conflict_in_words(const Conflict& conflict,
                              const std::function<std::string(const std::string&)>& quote);

}  // namespace nearfs::cache
