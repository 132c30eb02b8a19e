#include "fuse/node_table.h"

namespace nearfs::fuse {
namespace {

// An opener that has not come back by then was killed on the way.
constexpr std::chrono::seconds kOpenerPatience{10};
constexpr unsigned kSerialCount = 1U << (64 - cache::kInodeNumberBits);

static_assert(cache::kRootNumber == FUSE_ROOT_ID);

std::uint16_t serial_of(fuse_ino_t id) {
  return static_cast<std::uint16_t>(id >> cache::kInodeNumberBits);
}

bool has_outdated_backing(const Node& node) {
  return node.backing && !node.backing->copy()->is_current();
}

}  // namespace

fuse_ino_t Node::id() const {
  return cache::inode_number(file()) | (fuse_ino_t{serial} << cache::kInodeNumberBits);
}

NodeTable::NodeTable(cache::FileSystem& fs, const cache::Inode& root)
    : fs_(fs), root_(std::make_shared<Node>(fs, root, 0)) {}

cache::FileId NodeTable::file_of(fuse_ino_t id) const {
  return cache::file_id(cache::partition_of(root_->file()),
                        id & ((fuse_ino_t{1} << cache::kInodeNumberBits) - 1));
}

NodeRef NodeTable::find(const File& file, std::uint16_t serial) {
  if (file.present && file.present->serial == serial) return file.present;
  const auto found = std::ranges::find(file.retired, serial, &Node::serial);
  return found == file.retired.end() ? nullptr : *found;
}

Node& NodeTable::get(fuse_ino_t id) {
  if (id == FUSE_ROOT_ID) return *root_;
  const MutexLock lock(mutex_);
  return *find(files_.at(file_of(id)), serial_of(id));
}

NodeRef NodeTable::add(File& file, const cache::InodeRef& inode, std::uint16_t serial) {
  NodeRef node = std::make_shared<Node>(fs_, *inode, serial);
  node->retired = file.present != nullptr;
  if (file.present) {
    file.retired.push_back(node);
  } else {
    file.present = node;
  }
  if (!file.retired.empty()) file.present->has_siblings = true;
  for (const NodeRef& sibling : file.retired) sibling->has_siblings = true;
  return node;
}

NodeRef NodeTable::look_up(const cache::InodeRef& inode) {
  if (inode->id == root_->file()) return root_;
  const MutexLock lock(mutex_);
  File& file = files_[inode->id];
  if (file.present && has_outdated_backing(*file.present)) retire(file, *file.present);
  // With every serial number in use, an old node has to do.
  if (!file.present && file.retired.size() == kSerialCount) reinstate(file, *file.retired.back());
  for (std::uint16_t serial = 0; !file.present; ++serial) {
    if (!find(file, serial)) add(file, inode, serial);
  }
  ++file.present->lookups;
  return file.present;
}

NodeRef NodeTable::look_up(const cache::InodeRef& inode, fuse_ino_t id) {
  if (inode->id == root_->file()) return root_;
  const MutexLock lock(mutex_);
  File& file = files_[inode->id];
  NodeRef node = find(file, serial_of(id));
  if (!node) node = add(file, inode, serial_of(id));
  ++node->lookups;
  return node;
}

void NodeTable::forget(Node& node, std::uint64_t lookups) {
  if (&node == root_.get()) return;
  const NodeRef last_reference = node.shared_from_this();  // goes after the lock
  const MutexLock lock(mutex_);
  node.lookups -= lookups;
  if (node.lookups > 0) return;
  const auto file = files_.find(node.file());
  if (file->second.present == last_reference) file->second.present.reset();
  std::erase(file->second.retired, last_reference);
  if (!file->second.present && file->second.retired.empty()) files_.erase(file);
}

std::vector<NodeRef> NodeTable::nodes_of(cache::FileId file) {
  if (cache::is_root(file)) return {root_};
  const MutexLock lock(mutex_);
  const auto found = files_.find(file);
  if (found == files_.end()) return {};
  std::vector<NodeRef> nodes = found->second.retired;
  if (found->second.present) nodes.push_back(found->second.present);
  return nodes;
}

std::vector<NodeRef> NodeTable::present_nodes() {
  std::vector<NodeRef> nodes{root_};
  const MutexLock lock(mutex_);
  for (const auto& [id, file] : files_) {
    if (file.present) nodes.push_back(file.present);
  }
  return nodes;
}

void NodeTable::retire(File& file, Node& node) {
  if (!node.retired.exchange(true)) file.retired.push_back(std::move(file.present));
}

void NodeTable::reinstate(File& file, Node& node) {
  file.present = node.shared_from_this();
  std::erase(file.retired, file.present);
  node.retired = false;
}

bool NodeTable::awaits_opener(cache::FileId file) {
  if (sent_back_.empty()) return false;
  const cache::SteadyTime long_ago = cache::steady_now() - kOpenerPatience;
  std::erase_if(sent_back_, [&](const auto& opener) { return opener.second < long_ago; });
  const auto first = sent_back_.lower_bound({file, 0});
  return first != sent_back_.end() && first->first.first == file;
}

bool NodeTable::is_retry(cache::FileId file, pid_t thread) {
  if (!awaits_opener(file)) return false;
  // All threads outside our pid namespace are 0, and none may get ESTALE twice, so 0 stays listed.
  return thread == 0 ? sent_back_.contains({file, thread}) : sent_back_.erase({file, thread}) != 0;
}

bool NodeTable::could_start_passthrough(Node& node) {
  const MutexLock lock(mutex_);
  return !node.backing && !node.retired && node.page_cache_opens == 0;
}

cache::Result<OpenGrant> NodeTable::open(Node& node, const Opener& opener,
                                         std::unique_ptr<Backing>& offer) {
  const MutexLock lock(mutex_);
  File& file = files_.at(node.file());
  const bool has_been_sent_back = is_retry(node.file(), opener.thread);
  if (node.retired && !node.backing && !file.present) reinstate(file, node);

  const bool conflicts =
      node.retired || has_outdated_backing(node) || (node.backing && opener.reads_and_writes);
  if (conflicts && !has_been_sent_back) {
    retire(file, node);
    // Another name can lead to a retired node, and the one retry then meets the present one.
    if (opener.reads_and_writes && file.present && file.present->backing)
      retire(file, *file.present);
    sent_back_[{node.file(), opener.thread}] = cache::steady_now();
    return cache::fail(ESTALE);
  }
  if (offer && !conflicts && !node.backing && node.page_cache_opens == 0 &&
      !awaits_opener(node.file())) {
    node.backing = std::move(offer);
    node.is_passed_through = true;
  }
  if (!node.backing) {
    ++node.page_cache_opens;
    return OpenGrant{.mode = IoMode::kPageCache};
  }
  ++node.backing_opens;
  const bool passes = opener.allows_passthrough && !has_outdated_backing(node);
  return OpenGrant{.mode = passes ? IoMode::kPassthrough : IoMode::kDirectBesidePassthrough,
                   .backing_id = node.backing->id(),
                   .copy = node.backing->copy().get()};
}

bool NodeTable::release(Node& node, IoMode mode) {
  std::unique_ptr<Backing> unused;  // goes after the lock
  const MutexLock lock(mutex_);
  if (mode == IoMode::kPageCache) {
    --node.page_cache_opens;
    return false;
  }
  if (--node.backing_opens > 0) return false;
  unused = std::move(node.backing);
  node.is_passed_through = false;
  const std::shared_ptr<const cache::PassthroughLease>& copy = unused->copy();
  if (!copy->hides_mappings()) return false;
  const bool is_kept = std::ranges::any_of(
      node.perhaps_mapped, [&](const auto& kept) { return kept->content() == copy->content(); });
  if (!is_kept) node.perhaps_mapped.push_back(copy);
  return true;
}

}  // namespace nearfs::fuse
