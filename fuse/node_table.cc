#include "fuse/node_table.h"

#include "fuse/process_caller.h"

namespace nearfs::fuse {
namespace {

// An opener that has not come back by then was killed on the way.
constexpr std::chrono::seconds kOpenerPatience{10};
constexpr unsigned kSerialCount = 1U << (64 - cache::kInodeNumberBits);

static_assert(cache::kRootNumber == FUSE_ROOT_ID);

struct NodeNote {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kNode;

  fuse_ino_t id = 0;
  mode_t type = 0;
  std::uint64_t lookups = 0;
  bool is_retired = false;
  bool is_stale = false;

  static auto fields(auto& self, auto& visit) {
    return visit(self.id, self.type, self.lookups, self.is_retired, self.is_stale);
  }
};

struct SentBackNote {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kSentBack;

  cache::FileId file{};
  pid_t thread = 0;

  static auto fields(auto& self, auto& visit) { return visit(self.file, self.thread); }
};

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
    : fs_(fs), root_(std::make_shared<Node>(fs.hold(root.id, root.type), 0)) {}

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

NodeRef NodeTable::find(fuse_ino_t id) {
  if (id == FUSE_ROOT_ID) return root_;
  const MutexLock lock(mutex_);
  const auto file = files_.find(file_of(id));
  return file == files_.end() ? nullptr : find(file->second, serial_of(id));
}

void NodeTable::update_note(Node& node, bool is_stale) {
  fs_.notes.put(node.note, NodeNote{node.id(), node.type(), node.lookups, node.retired, is_stale});
}

NodeRef NodeTable::add(File& file, cache::InodeHold hold, std::uint16_t serial, bool is_retired) {
  NodeRef node = std::make_shared<Node>(std::move(hold), serial);
  node->retired = is_retired || file.present != nullptr;
  if (node->retired) {
    file.retired.push_front(node);
  } else {
    file.present = node;
  }
  if (file.retired.empty()) return node;
  if (file.present) file.present->has_siblings = true;
  for (const NodeRef& sibling : file.retired) sibling->has_siblings = true;
  return node;
}

NodeRef NodeTable::look_up(const cache::InodeRef& inode) {
  if (inode->id == root_->file()) return root_;
  const MutexLock lock(mutex_);
  File& file = files_[inode->id];
  if (file.present && has_outdated_backing(*file.present)) retire(file, *file.present);
  // With every serial number in use, an old node has to do.
  if (!file.present && std::ranges::distance(file.retired) == kSerialCount)
    reinstate(file, *file.retired.front());
  for (std::uint16_t serial = 0; !file.present; ++serial) {
    if (!find(file, serial)) add(file, fs_.hold(inode->id, inode->type), serial, false);
  }
  ++file.present->lookups;
  update_note(*file.present);
  return file.present;
}

NodeRef NodeTable::look_up(const cache::InodeRef& inode, fuse_ino_t id) {
  if (inode->id == root_->file()) return root_;
  const MutexLock lock(mutex_);
  File& file = files_[inode->id];
  NodeRef node = find(file, serial_of(id));
  if (!node) node = add(file, fs_.hold(inode->id, inode->type), serial_of(id), false);
  ++node->lookups;
  update_note(*node);
  return node;
}

void NodeTable::forget(Node& node, std::uint64_t lookups) {
  if (&node == root_.get()) return;
  const NodeRef last_reference = node.shared_from_this();  // goes after the lock
  const MutexLock lock(mutex_);
  node.lookups -= lookups;
  if (node.lookups > 0) {
    update_note(node);
    return;
  }
  node.note = {};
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
  std::vector<NodeRef> nodes(found->second.retired.begin(), found->second.retired.end());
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
  if (node.retired.exchange(true)) return;
  file.retired.push_front(std::move(file.present));
  update_note(node);
}

void NodeTable::reinstate(File& file, Node& node) {
  file.present = node.shared_from_this();
  std::erase(file.retired, file.present);
  node.retired = false;
  update_note(node);
}

bool NodeTable::awaits_opener(cache::FileId file) {
  if (sent_back_.empty()) return false;
  const cache::SteadyTime long_ago = cache::steady_now() - kOpenerPatience;
  std::erase_if(sent_back_, [&](const auto& opener) { return opener.second.at < long_ago; });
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
  // The kernel's NFS server opens by handle, and would pass ESTALE on to its client.
  if (conflicts && !has_been_sent_back && !is_kernel_thread(opener.thread)) {
    retire(file, node);
    // Another name can lead to a retired node, and the one retry then meets the present one.
    if (opener.reads_and_writes && file.present && file.present->backing)
      retire(file, *file.present);
    SentBack& sent = sent_back_[{node.file(), opener.thread}];
    sent.at = cache::steady_now();
    fs_.notes.put(sent.note, SentBackNote{node.file(), opener.thread});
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
  if (!is_kept) node.perhaps_mapped.push_front(copy);
  return true;
}

std::vector<std::pair<NodeRef, bool>> NodeTable::inherit() {
  std::vector<cache::Inherited<NodeNote>> notes = fs_.notes.take<NodeNote>();
  std::vector<std::pair<NodeRef, bool>> nodes{{root_, true}};
  nodes.reserve(notes.size() + 1);
  const MutexLock lock(mutex_);
  files_.reserve(notes.size());
  for (cache::Inherited<NodeNote>& one : notes) {
    const NodeNote& noted = one.value;
    const cache::FileId file = file_of(noted.id);
    NodeRef node =
        add(files_[file], fs_.hold(file, noted.type), serial_of(noted.id), noted.is_retired);
    node->lookups = noted.lookups;
    node->note = std::move(one.note);
    node->may_have_pages = node->may_have_unfilled_pages = true;
    nodes.emplace_back(std::move(node), noted.is_stale);
  }
  for (cache::Inherited<SentBackNote>& one : fs_.notes.take<SentBackNote>())
    sent_back_[{one.value.file, one.value.thread}] = {cache::steady_now(), std::move(one.note)};
  return nodes;
}

IoMode NodeTable::reopen(Node& node, IoMode mode,
                         const std::function<std::unique_ptr<Backing>()>& backing) {
  const MutexLock lock(mutex_);
  if (mode != IoMode::kPageCache && !node.backing) node.backing = backing();
  if (mode != IoMode::kPageCache && node.backing) {
    node.is_passed_through = true;
    ++node.backing_opens;
    return mode;
  }
  // Without its copy, no further open can join those that the kernel passes through.
  if (mode != IoMode::kPageCache) retire(files_.at(node.file()), node);
  ++node.page_cache_opens;
  return IoMode::kPageCache;
}

void NodeTable::keep_until_forgotten(const std::shared_ptr<const cache::PassthroughLease>& copy) {
  for (const NodeRef& node : nodes_of(copy->file_id())) {
    const MutexLock lock(mutex_);
    node->perhaps_mapped.push_front(copy);
  }
}

void NodeTable::note_stale_nodes() {
  const MutexLock lock(mutex_);
  const auto note_if_stale = [this](const NodeRef& node) REQUIRES(mutex_) {
    if (node && node->is_stale()) update_note(*node, true);
  };
  for (const auto& [id, file] : files_) {
    note_if_stale(file.present);
    std::ranges::for_each(file.retired, note_if_stale);
  }
}

}  // namespace nearfs::fuse
