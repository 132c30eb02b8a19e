// Tags without data, in the order of their last use. Tells how many bytes were used since a tag
// was, in amortised logarithmic time. Not thread-safe.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "policy/eviction/item_table.h"

namespace nearfs::policy {

class TagStack {
 public:
  static constexpr std::uint32_t kFileMask = 0x3FFF'FFFF;

  struct Tag {
    ItemKey key{};
    std::uint64_t bytes = 0;      // at least 1
    float grain_limit = 0;        // see UseSampler
    std::uint32_t file : 30 = 0;  // a hash
    bool is_changed : 1 = false;
    bool is_at_file_level : 1 = false;
  };

  struct Found {
    Tag tag;
    std::uint64_t bytes_above = 0;
  };

  // The key must be absent.
  void push(const Tag& tag);
  std::optional<Found> take(ItemKey key);
  // There must be one.
  Tag take_oldest();
  void mark_changed(std::uint32_t file);
  // `keep` may change a tag's bytes.
  void filter(const std::function<bool(Tag&)>& keep);

  // Among the newest tags that add up to `depth`.
  std::uint64_t file_level_bytes(std::uint64_t depth) const;

  std::size_t size() const { return positions_.size(); }
  std::uint64_t bytes() const { return bytes_; }

 private:
  // Wraps, so that it can subtract.
  void add_at(std::size_t position, std::uint64_t bytes);
  std::uint64_t bytes_until(std::size_t position) const;

  ItemTable<std::uint32_t> positions_;  // in tags_
  std::vector<Tag> tags_;               // the oldest first; one that was taken leaves 0 bytes
  std::vector<std::uint64_t> sums_;     // a Fenwick tree over tags_ and the room after them
  std::size_t oldest_ = 0;              // all before it were taken
  std::uint64_t bytes_ = 0;
};

}  // namespace nearfs::policy
