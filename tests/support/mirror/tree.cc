#include "tests/support/mirror/tree.h"

#include <fcntl.h>

namespace nearfs::test::mirror {

Tree::Tree(const std::filesystem::path& folder, Quirks quirks)
    : folder_(std::filesystem::canonical(folder)), quirks_(quirks) {
  remember(OpenFile(folder_, O_PATH | O_DIRECTORY));
}

NodeId Tree::lookup(NodeId parent, const char* name) {
  return remember(OpenFile(::openat(fd(parent), name, O_PATH | O_NOFOLLOW | O_CLOEXEC)));
}

NodeId Tree::remember(OpenFile file) {
  const struct stat status = file.stat();
  const Identity identity{status.st_dev, status.st_ino};
  const std::scoped_lock lock(mutex_);
  const auto [known, is_new] = ids_.try_emplace(identity, next_id_);
  if (is_new) nodes_.emplace(next_id_++, Node{.file = std::move(file), .identity = identity});
  Node& node = nodes_.at(known->second);
  ++node.lookups;
  // sshfs renumbers a file whenever the kernel has forgotten it; this is the worst case of that.
  node.invented_inode = ++last_invented_inode_;
  return known->second;
}

NodeId Tree::look_up_apart(NodeId parent, const char* name) {
  OpenFile file(::openat(fd(parent), name, O_PATH | O_NOFOLLOW | O_CLOEXEC));
  const std::scoped_lock lock(mutex_);
  nodes_.emplace(next_id_, Node{.file = std::move(file), .lookups = 1});
  return next_id_++;
}

void Tree::look_up_again(NodeId id) {
  const std::scoped_lock lock(mutex_);
  ++nodes_.at(id).lookups;
}

std::optional<NodeId> Tree::known_node(NodeId parent, const char* name) const {
  struct stat status{};
  if (::fstatat(fd(parent), name, &status, AT_SYMLINK_NOFOLLOW) != 0) return std::nullopt;
  const std::scoped_lock lock(mutex_);
  const auto known = ids_.find({status.st_dev, status.st_ino});
  return known == ids_.end() ? std::nullopt : std::optional(known->second);
}

void Tree::forget(NodeId id, std::uint64_t lookups) {
  const std::scoped_lock lock(mutex_);
  Node& node = nodes_.at(id);
  node.lookups -= lookups;
  if (node.lookups > 0) return;
  ids_.erase(node.identity);
  nodes_.erase(id);
}

int Tree::fd(NodeId id) const {
  const std::scoped_lock lock(mutex_);
  return nodes_.at(id).file.fd();
}

std::string Tree::proc_path(NodeId id) const { return "/proc/self/fd/" + std::to_string(fd(id)); }

std::string Tree::path_from_root(NodeId id, const char* child) const {
  std::filesystem::path path = std::filesystem::read_symlink(proc_path(id));
  if (child != nullptr) path /= child;
  return path.lexically_relative(folder_);
}

struct stat Tree::attributes(NodeId id) const {
  struct stat status{};
  if (::fstat(fd(id), &status) != 0) throw_errno("fstat");
  if (quirks_.invented_inodes) {
    const std::scoped_lock lock(mutex_);
    status.st_ino = nodes_.at(id).invented_inode;
  }
  if (quirks_.whole_seconds) {
    status.st_atim.tv_nsec = status.st_mtim.tv_nsec = status.st_ctim.tv_nsec = 0;
  }
  return status;
}

}  // namespace nearfs::test::mirror
