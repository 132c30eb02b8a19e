// The habits of real network file system clients, each behind a switch. Thread-safe; throws
// std::system_error.
#pragma once

#include <condition_variable>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "tests/support/mirror/protocol.h"
#include "tests/support/mirror/tree.h"

namespace nearfs::test::mirror {

class HabitKeeper {
 public:
  HabitKeeper(Tree& tree, Habits habits) : tree_(tree), habits_(habits) {}

  const Habits& habits() const { return habits_; }

  // The name in the backing folder that `name` stands for.
  std::string spelling(NodeId parent, const char* name) const;
  // As Tree's two, from the attribute cache if that has them.
  NodeId lookup(NodeId parent, const char* name);
  struct stat attributes(NodeId node);
  // A call has reached the server, and the client learns what it says of the node.
  void note_call(Call call, NodeId node);
  // After the client has changed some.
  void note_new_names();

  void note_open(NodeId node);
  void note_release(NodeId node);
  void note_write(NodeId node);
  void note_set_mtime(NodeId node);
  // Before a name is deleted or replaced. Returns whether the file has been moved out of the way.
  bool prepare_to_unname(NodeId parent, const std::string& name, bool is_replaced);
  // The kernel tells of a close only after it has returned, where a real client knows at once.
  void await_hidden_names();

 private:
  struct Opened {
    int count = 0;
    bool has_unsettled_time = false;
    OpenFile hidden_in;
    std::string hidden_as;
  };

  // With mutex_ held. Those of one folder, or of all.
  void forget_names(std::optional<NodeId> parent);

  Tree& tree_;
  const Habits habits_;

  std::mutex mutex_;  // guards all that follows
  std::condition_variable released_;
  std::map<NodeId, Opened> opened_;
  std::uint64_t last_hidden_ = 0;
  // Each holds a lookup of its node. Nothing stands for a name that was missing.
  std::map<std::pair<NodeId, std::string>, std::optional<NodeId>> names_;
  std::map<NodeId, struct stat> attributes_;
};

}  // namespace nearfs::test::mirror
