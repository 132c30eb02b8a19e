// What is remembered of the origin, to know it again and to answer for it while it is away. Plain
// values; their fields are part of the format.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/origin/attributes.h"
#include "cache/tags/encoding.h"

namespace nearfs::cache {

struct OriginSpace {
  std::uint64_t block_size = 4096;
  std::uint64_t blocks = 0;
  std::uint64_t free_blocks = 0;
  std::uint64_t available_blocks = 0;
  std::uint64_t files = 0;
  std::uint64_t free_files = 0;
  std::uint64_t longest_name = 255;

  static auto fields(auto& self, auto& visit) {
    return visit(self.block_size, self.blocks, self.free_blocks, self.available_blocks, self.files,
                 self.free_files, self.longest_name);
  }
};

struct OriginMark {
  // Of the mount that the origin lies in. Empty if it has never been seen.
  std::string mountpoint;
  std::string type;
  std::string source;
  // Of its root folder.
  std::uint64_t inode = 0;
  FileTime born;
  bool has_stable_inodes = false;
  bool had_entries = false;
  OriginSpace space;
  std::optional<bool> ignores_case;  // unset until a name with a letter has been seen

  static auto fields(auto& self, auto& visit) {
    return visit(self.mountpoint, self.type, self.source, self.inode, self.born,
                 self.has_stable_inodes, self.had_entries, self.space, Added{self.ignores_case});
  }
};

// A mount below the origin's root.
struct SubmountMark {
  std::string path;  // from the root
  OriginMark mark;

  static auto fields(auto& self, auto& visit) { return visit(self.path, self.mark); }
};

struct OriginMarks {
  OriginMark root;
  std::vector<SubmountMark> submounts;
};

}  // namespace nearfs::cache
