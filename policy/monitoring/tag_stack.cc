#include "policy/monitoring/tag_stack.h"

#include <algorithm>
#include <utility>

namespace nearfs::policy {

void TagStack::push(const Tag& tag) {
  if (tags_.size() == sums_.size()) filter([](const Tag&) { return true; });
  positions_.insert(tag.key, static_cast<std::uint32_t>(tags_.size()));
  add_at(tags_.size(), tag.bytes);
  tags_.push_back(tag);
}

std::optional<TagStack::Found> TagStack::take(ItemKey key) {
  const SlabIndex index = positions_.find(key);
  if (index == kNoIndex) return std::nullopt;
  const std::size_t position = positions_[index];
  positions_.erase(index);
  const Found found{.tag = std::exchange(tags_[position], {}),
                    .bytes_above = bytes_ - bytes_until(position)};
  add_at(position, -found.tag.bytes);
  return found;
}

TagStack::Tag TagStack::take_oldest() {
  while (tags_.at(oldest_).bytes == 0) ++oldest_;
  return take(tags_[oldest_].key)->tag;
}

void TagStack::mark_changed(std::uint32_t file) {
  for (Tag& tag : tags_) {
    if (tag.file == file) tag.is_changed = true;
  }
}

// Also closes the gaps, and leaves room for half as many tags again.
void TagStack::filter(const std::function<bool(Tag&)>& keep) {
  const std::size_t room = size() + (size() / 2) + 64;
  std::vector<Tag> before = std::exchange(tags_, {});
  tags_.reserve(room);
  sums_.assign(room, 0);
  oldest_ = bytes_ = 0;
  for (Tag& tag : before) {
    if (tag.bytes == 0) continue;
    const SlabIndex index = positions_.find(tag.key);
    if (!keep(tag)) {
      positions_.erase(index);
      continue;
    }
    positions_[index] = static_cast<std::uint32_t>(tags_.size());
    add_at(tags_.size(), tag.bytes);
    tags_.push_back(tag);
  }
}

std::uint64_t TagStack::file_level_bytes(std::uint64_t depth) const {
  std::uint64_t sum = 0;
  for (auto tag = tags_.rbegin(); tag != tags_.rend() && depth > 0; ++tag) {
    const std::uint64_t bytes = std::min(tag->bytes, depth);
    depth -= bytes;
    if (tag->is_at_file_level) sum += bytes;
  }
  return sum;
}

void TagStack::add_at(std::size_t position, std::uint64_t bytes) {
  bytes_ += bytes;
  for (; position < sums_.size(); position |= position + 1) sums_[position] += bytes;
}

std::uint64_t TagStack::bytes_until(std::size_t position) const {
  std::uint64_t sum = 0;
  for (std::size_t end = position + 1; end > 0; end &= end - 1) sum += sums_[end - 1];
  return sum;
}

}  // namespace nearfs::policy
