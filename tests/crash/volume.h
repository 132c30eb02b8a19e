// Follows a folder through the journals of the processes that use it, and knows what is synced.
//
// It promises little more than POSIX does: a name is durable only once its folder is synced. But a
// rename never overtakes the earlier changes of its folder, which RocksDB relies on.
#pragma once

#include <map>

#include "common/tree.h"
#include "file_history.h"

namespace nearfs::cache {

class Volume {
 public:
  // What is there now counts as synced.
  explicit Volume(std::filesystem::path root);

  const std::filesystem::path& root() const { return root_; }
  void replay(const Event& event, std::string_view bytes);
  // What the folder holds if the journals have missed nothing.
  Tree latest() const;

  void lose_everything();
  // Both change the real folder to what a power cut could leave.
  void lose_unsynced_names_and_data(Luck& luck);
  // As on a file server, whose names are durable at once. Files keep their inodes.
  void lose_unsynced_data(Luck& luck);

 private:
  using NodeId = std::size_t;  // unlike an inode number, never used again
  using Slot = std::pair<NodeId, std::string>;
  using Entries = std::map<Slot, NodeId>;

  // All of it survives, or none.
  struct Rebinding {
    std::map<Slot, std::optional<NodeId>> slots;
    bool is_synced = false;
  };

  NodeId add_node(ino_t inode, std::optional<FileHistory> file);
  NodeId scan(const std::filesystem::path& path);
  void rebind(const Event& event);
  void sync(NodeId node);
  void lose_unsynced_names(Luck& luck);
  std::map<std::string, NodeId> paths() const;

  std::filesystem::path root_;
  std::vector<std::optional<FileHistory>> nodes_;  // nothing for a folder; the first is the root
  std::map<ino_t, NodeId> node_of_;
  Entries first_entries_;
  std::vector<Rebinding> rebindings_;
};

}  // namespace nearfs::cache
