// A hash table from ItemKey to what a policy keeps about an item, in 16 bytes an item beside
// that. An item keeps its index until it is erased. Not thread-safe.
//
// The index grows by linear hashing, one bucket with each insertion, so no operation stops to
// rehash millions of items. Erased slots are reused, and their memory is kept.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "policy/eviction/eviction_policy.h"

namespace nearfs::policy {

// Half the size of a pointer, which counts when every cached page has several.
enum class SlabIndex : std::uint32_t {};
inline constexpr SlabIndex kNoIndex{std::numeric_limits<std::uint32_t>::max()};

// An array that grows a chunk at a time, so that it never copies its elements and never holds
// more than one chunk of spare memory. References stay valid.
template <typename T>
class Slab {
 public:
  SlabIndex push_back(const T& value) {
    const SlabIndex index{size_};
    if (index == kNoIndex) throw std::length_error("a slab has run out of 32-bit indices");
    if (size_ % kChunkLength == 0) chunks_.push_back(std::make_unique<Chunk>());
    ++size_;
    (*this)[index] = value;
    return index;
  }

  T& operator[](SlabIndex index) { return element(index); }
  const T& operator[](SlabIndex index) const { return element(index); }

  std::uint32_t size() const { return size_; }

 private:
  static constexpr std::uint32_t kChunkLength = 4096;
  using Chunk = std::array<T, kChunkLength>;

  T& element(SlabIndex index) const {
    const auto position = static_cast<std::uint32_t>(index);
    return (*chunks_[position / kChunkLength])[position % kChunkLength];
  }

  std::vector<std::unique_ptr<Chunk>> chunks_;
  std::uint32_t size_ = 0;
};

template <typename Item>
class ItemTable {
 public:
  ItemTable() { buckets_.push_back(kNoIndex); }

  // kNoIndex if the key is absent.
  SlabIndex find(ItemKey key) const {
    SlabIndex index = buckets_[bucket_of(key)];
    while (index != kNoIndex && slots_[index].key != key) index = slots_[index].chain;
    return index;
  }

  // The key must be absent.
  SlabIndex insert(ItemKey key, const Item& item) {
    if (size_ == buckets_.size()) add_bucket();
    const SlabIndex index =
        free_ == kNoIndex ? slots_.push_back({}) : std::exchange(free_, slots_[free_].chain);
    slots_[index] = {.key = key, .item = item};
    link(index);
    ++size_;
    return index;
  }

  // The item must be on no list.
  void erase(SlabIndex index) {
    SlabIndex* from = &buckets_[bucket_of(slots_[index].key)];
    while (*from != index) from = &slots_[*from].chain;
    *from = std::exchange(slots_[index].chain, free_);
    free_ = index;
    --size_;
  }

  Item& operator[](SlabIndex index) { return slots_[index].item; }
  const Item& operator[](SlabIndex index) const { return slots_[index].item; }
  ItemKey key(SlabIndex index) const { return slots_[index].key; }
  std::size_t size() const { return size_; }

 private:
  struct Slot {
    ItemKey key{};
    SlabIndex chain = kNoIndex;  // the next in its bucket, or the next free slot
    Item item{};
  };

  // Keys are file ids and page numbers, which differ in few bits, high or low.
  static std::uint64_t scatter(ItemKey key) {
    constexpr std::uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
    auto bits = static_cast<std::uint64_t>(key);
    for (int round = 0; round < 2; ++round) bits = (bits ^ (bits >> 32U)) * kGoldenRatio;
    return bits >> 32U;
  }

  // A bucket that does not exist yet is still part of the one that it will be split from.
  SlabIndex bucket_of(ItemKey key) const {
    const std::uint64_t half = std::bit_floor(buckets_.size());
    std::uint64_t bucket = scatter(key) & (2 * half - 1);
    if (bucket >= buckets_.size()) bucket -= half;
    return static_cast<SlabIndex>(bucket);
  }

  void link(SlabIndex index) {
    slots_[index].chain = std::exchange(buckets_[bucket_of(slots_[index].key)], index);
  }

  void add_bucket() {
    const SlabIndex split{buckets_.size() - std::bit_floor(buckets_.size())};
    buckets_.push_back(kNoIndex);
    for (SlabIndex next = std::exchange(buckets_[split], kNoIndex); next != kNoIndex;) {
      link(std::exchange(next, slots_[next].chain));
    }
  }

  Slab<Slot> slots_;
  Slab<SlabIndex> buckets_;
  SlabIndex free_ = kNoIndex;
  std::size_t size_ = 0;
};

}  // namespace nearfs::policy
