// The mirrored folder, as the nodes that the kernel knows. Thread-safe; throws std::system_error.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <filesystem>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "tests/support/open_file.h"

namespace nearfs::test::mirror {

using NodeId = std::uint64_t;

struct Quirks {
  bool whole_seconds = false;
  bool invented_inodes = false;
  double kernel_cache_seconds = 0;
  bool squashes_root = false;
};

class Tree {
 public:
  static constexpr NodeId kRoot = 1;

  Tree(const std::filesystem::path& folder, Quirks quirks);

  const Quirks& quirks() const { return quirks_; }

  // Each lookup is to be matched by a forget.
  NodeId lookup(NodeId parent, const char* name);
  // A new node, though the file may have one.
  NodeId look_up_apart(NodeId parent, const char* name);
  void look_up_again(NodeId id);
  void forget(NodeId id, std::uint64_t lookups);

  // Nothing unless the kernel has looked that file up.
  std::optional<NodeId> known_node(NodeId parent, const char* name) const;
  // An O_PATH descriptor, which follows the file through renames and deletion.
  int fd(NodeId id) const;
  // For the system calls that take no such descriptor.
  std::string proc_path(NodeId id) const;
  std::string path_from_root(NodeId id, const char* child) const;
  struct stat attributes(NodeId id) const;

 private:
  using Identity = std::pair<dev_t, ino_t>;
  struct Node {
    OpenFile file;
    Identity identity;
    std::uint64_t lookups = 0;
    ino_t invented_inode = 0;
  };

  NodeId remember(OpenFile file);

  const std::filesystem::path folder_;
  const Quirks quirks_;
  mutable std::mutex mutex_;  // guards all that follows
  std::map<NodeId, Node> nodes_;
  std::map<Identity, NodeId> ids_;
  NodeId next_id_ = kRoot;
  ino_t last_invented_inode_ = 0;
};

}  // namespace nearfs::test::mirror
