#include "step.h"

#include <array>
#include <utility>

namespace nearfs::cache {

std::ostream& operator<<(std::ostream& stream, const Step& step) {
  using enum Step::Kind;
  static constexpr std::array kNames = {
      "start",  "read",   "read_whole",   "write",   "truncate",      "punch",  "sync",
      "close",  "create", "link",         "rename",  "rename_folder", "unlink", "evict",
      "commit", "flush",  "start_rounds", "destage", "compact",       "reload"};
  stream << kNames.at(std::to_underlying(step.kind));
  if (step.kind == kStart || step.kind >= kCommit) return stream;
  if (step.kind != kCreate) stream << " " << step.path;
  if (step.kind >= kCreate && step.kind <= kRenameFolder) stream << " " << step.to;
  if (changes_bytes(step)) stream << " " << step.offset << "+" << step.size;
  return stream;
}

}  // namespace nearfs::cache
