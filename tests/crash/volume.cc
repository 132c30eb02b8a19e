#include "volume.h"

#include <fcntl.h>

#include <set>

#include "tests/support/open_file.h"

namespace nearfs::cache {
namespace {

// Blocks of zeros become holes, so that a sparse file takes no more room than it did.
void restore(const std::filesystem::path& path, const FileImage& image) {
  const test::OpenFile file(path, O_WRONLY | O_CREAT | O_TRUNC);
  file.truncate(image.bytes.size());
  const std::string zeros(kBlockSize, '\0');
  for (std::size_t offset = 0; offset < image.bytes.size(); offset += kBlockSize) {
    const std::string_view block = std::string_view(image.bytes).substr(offset, kBlockSize);
    if (!zeros.starts_with(block)) file.write_at(offset, block);
  }
  const std::array times = {image.modified, image.modified};
  if (::futimens(file.fd(), times.data()) != 0) test::throw_errno("futimens");
}

}  // namespace

Volume::Volume(std::filesystem::path root) : root_(std::move(root)) { scan(root_); }

Volume::NodeId Volume::add_node(ino_t inode, std::optional<FileHistory> file) {
  nodes_.push_back(std::move(file));
  return node_of_[inode] = nodes_.size() - 1;
}

Volume::NodeId Volume::scan(const std::filesystem::path& path) {
  const test::OpenFile file(path, O_RDONLY);
  const struct stat found = file.stat();
  if (node_of_.contains(found.st_ino)) return node_of_[found.st_ino];
  if (!S_ISDIR(found.st_mode)) {
    return add_node(found.st_ino, FileHistory({file.read_all(), found.st_mtim}));
  }
  const NodeId folder = add_node(found.st_ino, std::nullopt);
  for (const auto& entry : std::filesystem::directory_iterator(path)) {
    first_entries_[{folder, entry.path().filename()}] = scan(entry);
  }
  return folder;
}

void Volume::replay(const Event& event, std::string_view bytes) {
  switch (event.kind) {
    case Event::Kind::kCreate:
      add_node(event.bindings[0].inode,
               event.bindings[0].is_folder ? std::nullopt : std::optional(FileHistory()));
      return rebind(event);
    case Event::Kind::kRebind:
      return rebind(event);
    case Event::Kind::kEdit:
      return nodes_[node_of_.at(event.inode)].value().edit(event, bytes);
    case Event::Kind::kSync:
      return sync(node_of_.at(event.inode));
    case Event::Kind::kSyncAll:
      for (NodeId node = 0; node < nodes_.size(); ++node) sync(node);
  }
}

void Volume::rebind(const Event& event) {
  Rebinding& rebinding = rebindings_.emplace_back();
  for (const Binding& binding : event.bindings) {
    if (binding.folder == 0) continue;
    rebinding.slots[{node_of_.at(binding.folder), binding.name.data()}] =
        binding.inode == 0 ? std::nullopt : std::optional(node_of_.at(binding.inode));
  }
}

void Volume::sync(NodeId node) {
  if (nodes_[node]) return nodes_[node]->sync();
  for (Rebinding& rebinding : rebindings_) {
    for (const auto& [slot, target] : rebinding.slots) rebinding.is_synced |= slot.first == node;
  }
}

void Volume::lose_unsynced_names(Luck& luck) {
  luck.draw_odds();
  std::set<NodeId> renamed_in;
  for (std::size_t number = rebindings_.size(); number-- > 0;) {
    auto& [slots, is_synced] = rebindings_[number];
    const NodeId folder = slots.begin()->first.first;
    if (!is_synced && !renamed_in.contains(folder) && !luck.spares()) slots.clear();
    if (slots.size() == 2) renamed_in.insert(folder);
  }
}

std::map<std::string, Volume::NodeId> Volume::paths() const {
  Entries entries = first_entries_;
  for (const Rebinding& rebinding : rebindings_) {
    for (const auto& [slot, target] : rebinding.slots) {
      entries.erase(slot);
      if (target) entries.emplace(slot, *target);
    }
  }
  std::map<std::string, NodeId> found;
  std::vector<std::pair<std::filesystem::path, NodeId>> folders = {{"", 0}};
  for (std::size_t next = 0; next < folders.size(); ++next) {
    const auto [path, folder] = folders[next];
    for (const auto& [slot, node] : entries) {
      if (slot.first != folder) continue;
      found[path / slot.second] = node;
      if (!nodes_[node]) folders.emplace_back(path / slot.second, node);
    }
  }
  return found;
}

Tree Volume::latest() const {
  Tree tree;
  for (const auto& [path, node] : paths()) {
    tree[path] = nodes_[node] ? std::optional(nodes_[node]->latest().bytes) : std::nullopt;
  }
  return tree;
}

void Volume::lose_everything() {
  std::filesystem::remove_all(root_);
  std::filesystem::create_directory(root_);
  *this = Volume(root_);
}

void Volume::lose_unsynced_names_and_data(Luck& luck) {
  std::filesystem::remove_all(root_);
  std::filesystem::create_directory(root_);
  lose_unsynced_names(luck);
  for (const auto& [path, node] : paths()) {
    if (nodes_[node]) {
      restore(root_ / path, nodes_[node]->after_power_cut(luck));
    } else {
      std::filesystem::create_directory(root_ / path);
    }
  }
  *this = Volume(root_);
}

void Volume::lose_unsynced_data(Luck& luck) {
  std::set<NodeId> done;
  for (const auto& [path, node] : paths()) {
    if (!nodes_[node] || !done.insert(node).second) continue;
    const FileImage image = nodes_[node]->after_power_cut(luck);
    // Restoring moves the ctime, which would needlessly end what is cached of the others.
    if (image.bytes != nodes_[node]->latest().bytes) restore(root_ / path, image);
  }
  *this = Volume(root_);
}

}  // namespace nearfs::cache
