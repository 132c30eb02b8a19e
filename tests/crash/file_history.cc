#include "file_history.h"

namespace nearfs::cache {

void FileHistory::Edit::apply_to(FileImage& image) const {
  image.bytes.resize(size);
  image.bytes.replace(offset, bytes.size(), bytes);
  image.modified = modified;
}

void FileHistory::edit(const Event& event, std::string_view bytes) {
  edits_.push_back({event.offset, std::string(bytes), event.size, event.modified});
}

void FileHistory::sync() {
  for (const Edit& edit : edits_) edit.apply_to(synced_);
  edits_.clear();
}

FileImage FileHistory::latest() const {
  FileImage image = synced_;
  for (const Edit& edit : edits_) edit.apply_to(image);
  return image;
}

FileImage FileHistory::after_power_cut(Luck& luck) const {
  luck.draw_odds();
  // How many of the edits the inode on the disk knows of.
  const std::size_t known = luck.below(3) == 0 ? luck.below(edits_.size() + 1) : edits_.size();
  FileImage in_memory = synced_;
  FileImage on_disk = synced_;
  for (std::size_t number = 0; number < edits_.size(); ++number) {
    const Edit& edit = edits_[number];
    edit.apply_to(in_memory);
    if (number < known) {
      on_disk.bytes.resize(edit.size);
      on_disk.modified = edit.modified;
    }
    const std::size_t end = std::min(on_disk.bytes.size(), in_memory.bytes.size());
    for (std::size_t block = edit.offset / kBlockSize * kBlockSize;
         block < std::min(end, edit.offset + edit.bytes.size()); block += kBlockSize) {
      const std::size_t length = std::min(kBlockSize, end - block);
      if (luck.spares()) on_disk.bytes.replace(block, length, in_memory.bytes, block, length);
    }
  }
  return on_disk;
}

}  // namespace nearfs::cache
