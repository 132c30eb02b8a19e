#include "cache/base/conflict.h"

#include <algorithm>
#include <array>
#include <utility>

namespace nearfs::cache {
namespace {

constexpr auto kConflictKindNames =
    std::to_array<std::string_view>({"data", "both_made", "both_made_folder", "deleted_changed",
                                     "replaced_changed", "deleted_filled", "folder_gone", "gone"});

}  // namespace

std::string_view name_of(ConflictKind kind) {
  return kConflictKindNames.at(std::to_underlying(kind));
}

ConflictKind conflict_kind_named(std::string_view name) {
  const auto* const found = std::ranges::find(kConflictKindNames, name);
  return found == kConflictKindNames.end()
             ? ConflictKind::kData
             : static_cast<ConflictKind>(found - kConflictKindNames.begin());
}

std::string conflict_in_words(const Conflict& conflict,
                              const std::function<std::string(const std::string&)>& quote) {
  const std::string path = quote(conflict.path);
  const std::string ours = "; the version written here is kept as " + quote(conflict.kept_as);
  const bool keeps_name = conflict.kept_as == conflict.path;
  switch (conflict.kind) {
    case ConflictKind::kData:
      return path +
             (keeps_name
                  ? " was deleted at the origin while it was dirty, and has been written again"
                  : " changed at the origin while it was dirty" + ours) +
             (conflict.is_whole ? "" : ", without the parts that were neither written nor cached");
    case ConflictKind::kBothMade:
      return path + " was made both here and at the origin" + ours;
    case ConflictKind::kBothMadeFolder:
      return "the folder " + path +
             " was made both here and at the origin, and holds what both put in it";
    case ConflictKind::kDeletedChanged:
      return path + " was deleted here but changed at the origin, and stays";
    case ConflictKind::kReplacedChanged:
      return path + " was replaced here but changed at the origin" + ours;
    case ConflictKind::kDeletedFilled:
      return "the folder " + path +
             " was removed here but filled at the origin, and stays with what was put in it there";
    case ConflictKind::kFolderGone:
      return keeps_name
                 ? "the folder " + path +
                       " was deleted or moved at the origin, and has been made again for what was "
                       "put in it here"
                 : "a file has taken the place of the folder of " + path + " at the origin" + ours;
    case ConflictKind::kGone:
      return path +
             " was deleted or moved at the origin, so its new name or attributes are given up";
  }
  std::unreachable();
}

}  // namespace nearfs::cache
