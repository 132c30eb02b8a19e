// A file at one version, as every host sees it. A plain value.
#pragma once

#include <string>

#include "cache/origin/attributes.h"

namespace nearfs::cache {

struct FileInPool {
  std::string name_space;
  std::string path;
  Version version;
  // 0 where the origin may have invented it. It is in the value and not in the key, so that it
  // tells two files apart without parting a host that knows it from one that does not.
  std::uint64_t origin_inode = 0;

  bool operator==(const FileInPool&) const = default;
};

}  // namespace nearfs::cache
