// A dirty file's size and times, which the origin has yet to learn. A plain value; its fields are
// part of the format.
#pragma once

#include <optional>

#include "cache/origin/attributes.h"

namespace nearfs::cache {

struct Shape {
  std::uint64_t size = 0;
  FileTime modified;
  FileTime changed;
  std::optional<FileTime> accessed;

  static auto fields(auto& self, auto& visit) {
    return visit(self.size, self.modified, self.changed, self.accessed);
  }
};

}  // namespace nearfs::cache
