#include "fuse/node_table.h"

namespace nearfs::fuse {
namespace {

// An opener that has not come back by then was killed on the way.
constexpr std::chrono::seconds kOpenerPatience{10};

bool has_outdated_backing(const Node& node) {
  return node.backing && !node.backing->copy().is_current();
}

}  // namespace

fuse_ino_t Node::id() const {
  return cache::is_root(inode->id) ? FUSE_ROOT_ID : reinterpret_cast<fuse_ino_t>(this);
}

NodeTable::NodeTable(cache::InodeRef root) : root_(std::make_shared<Node>(std::move(root))) {}

Node& NodeTable::get(fuse_ino_t id) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel gives back the ids that it was given.
  return id == FUSE_ROOT_ID ? *root_ : *reinterpret_cast<Node*>(id);
}

NodeRef NodeTable::look_up(const cache::InodeRef& inode) {
  const std::scoped_lock lock(mutex_);
  File& file = files_[inode->id];
  if (file.present && has_outdated_backing(*file.present)) retire(file, *file.present);
  if (!file.present) file.present = std::make_shared<Node>(inode);
  ++file.present->lookups;
  return file.present;
}

void NodeTable::forget(Node& node, std::uint64_t lookups) {
  if (&node == root_.get()) return;
  const NodeRef last_reference = node.shared_from_this();  // goes after the lock
  const std::scoped_lock lock(mutex_);
  node.lookups -= lookups;
  if (node.lookups > 0) return;
  const auto file = files_.find(node.inode->id);
  if (file->second.present == last_reference) file->second.present.reset();
  std::erase(file->second.retired, last_reference);
  if (!file->second.present && file->second.retired.empty()) files_.erase(file);
}

NodeRef NodeTable::present_node(cache::FileId file) {
  if (cache::is_root(file)) return root_;
  const std::scoped_lock lock(mutex_);
  const auto found = files_.find(file);
  return found == files_.end() ? nullptr : found->second.present;
}

std::vector<NodeRef> NodeTable::present_nodes() {
  std::vector<NodeRef> nodes{root_};
  const std::scoped_lock lock(mutex_);
  for (const auto& [id, file] : files_) {
    if (file.present) nodes.push_back(file.present);
  }
  return nodes;
}

std::optional<std::uint64_t> NodeTable::size_left_behind(Node& node) {
  const std::scoped_lock lock(mutex_);
  if (!node.retired || !has_outdated_backing(node)) return std::nullopt;
  return node.backing->copy().size();
}

void NodeTable::retire(File& file, Node& node) {
  if (!node.retired.exchange(true)) file.retired.push_back(std::move(file.present));
}

bool NodeTable::awaits_opener(File& file) {
  if (file.sent_back.empty()) return false;
  const cache::SteadyTime long_ago = cache::steady_now() - kOpenerPatience;
  std::erase_if(file.sent_back, [&](const auto& opener) { return opener.second < long_ago; });
  return !file.sent_back.empty();
}

bool NodeTable::could_start_passthrough(Node& node) {
  const std::scoped_lock lock(mutex_);
  return !node.backing && !node.retired && node.page_cache_opens == 0;
}

cache::Result<OpenGrant> NodeTable::open(Node& node, const Opener& opener,
                                         std::unique_ptr<Backing>& offer) {
  const std::scoped_lock lock(mutex_);
  File& file = files_.at(node.inode->id);
  const bool is_retry = awaits_opener(file) && file.sent_back.erase(opener.thread) != 0;
  const bool conflicts =
      node.retired || has_outdated_backing(node) || (node.backing && opener.reads_and_writes);
  if (conflicts && !is_retry) {
    retire(file, node);
    // Another name can lead to a retired node, and the one retry then meets the present one.
    if (opener.reads_and_writes && file.present && file.present->backing)
      retire(file, *file.present);
    file.sent_back[opener.thread] = cache::steady_now();
    return cache::fail(ESTALE);
  }

  if (offer && !conflicts && !node.backing && node.page_cache_opens == 0 && !awaits_opener(file)) {
    node.backing = std::move(offer);
  }
  if (node.backing) {
    // Only a way to the node that is not a name, such as /proc/self/fd, comes back to it.
    if (opener.reads_and_writes) return cache::fail(ESTALE);
    ++node.backing_opens;
    const bool passes = opener.allows_passthrough && !has_outdated_backing(node);
    return OpenGrant{.mode = passes ? IoMode::kPassthrough : IoMode::kDirectBesidePassthrough,
                     .backing_id = node.backing->id()};
  }
  if (node.retired) return OpenGrant{.mode = IoMode::kDirect};
  ++node.page_cache_opens;
  return OpenGrant{.mode = IoMode::kPageCache};
}

void NodeTable::release(Node& node, IoMode mode) {
  std::unique_ptr<Backing> unused;  // goes after the lock
  const std::scoped_lock lock(mutex_);
  if (mode == IoMode::kPageCache) {
    --node.page_cache_opens;
  } else if (mode != IoMode::kDirect && --node.backing_opens == 0) {
    unused = std::move(node.backing);
  }
}

}  // namespace nearfs::fuse
