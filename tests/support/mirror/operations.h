// What the slow origin's FUSE operations share.
#pragma once

#include <cstdint>
#include <functional>

#include "tests/support/mirror/gate.h"
#include "tests/support/mirror/habits.h"
#include "tests/support/mirror/tree.h"

struct fuse_entry_param;
struct fuse_lowlevel_ops;
struct fuse_req;
struct fuse_session;

namespace nearfs::test::mirror {

// The session's user data.
struct Mirror {
  Mirror(const std::filesystem::path& folder, Quirks quirks, Habits its_habits)
      : tree(folder, quirks), habits(tree, its_habits) {}

  // For how long the kernel trusts attributes.
  double attribute_seconds() const {
    return habits.habits().caches_attributes ? 60 : tree.quirks().kernel_cache_seconds;
  }

  Tree tree;
  HabitKeeper habits;
  Gate gate;
  fuse_session* session = nullptr;
};

// What a call is about: a node, or a name in it.
struct Subject {
  NodeId node;
  const char* name = nullptr;
  std::uint64_t offset = 0;
  std::uint64_t bytes = 0;
};

Mirror& mirror_of(fuse_req* request);

// Takes the call through the gate and runs `reply`. If that throws, its errno is the reply.
void serve(fuse_req* request, Call call, Subject subject, const std::function<void(Tree&)>& reply);

// Throws errno if a system call returned -1.
std::size_t checked(long returned);

fuse_entry_param look_up(fuse_req* request, NodeId parent, const char* name);

void add_name_operations(fuse_lowlevel_ops& operations);
void add_attribute_operations(fuse_lowlevel_ops& operations);
void add_file_operations(fuse_lowlevel_ops& operations);
void add_folder_operations(fuse_lowlevel_ops& operations);

}  // namespace nearfs::test::mirror
