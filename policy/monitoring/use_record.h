// One tenant's sampled uses in their order, in bounded memory, to be replayed through an eviction
// policy. Not thread-safe.
//
// A replay must see items come back, so a full record makes room in one of two ways. While it has
// few uses of each item, it follows fewer items: its grain (see use_sampler.h) grows. Otherwise it
// forgets its oldest reads.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "policy/eviction/eviction_policy.h"

namespace nearfs::policy {

// The unit in which the cache, and so a replay, weighs items.
inline constexpr std::uint64_t kRecordedBlock = config::kMinPageSize.bytes;

struct RecordedUse {
  enum class Kind : std::uint8_t {
    kRead,
    kReadOfChanged,  // the item has changed at the origin, so this misses in any cache
    kStore,          // brings the item in, and is neither a hit nor a miss
  };

  std::uint32_t key = 0;
  float grain_limit = 0;     // the coarsest grain at which the item is sampled
  float read_bytes = 0;      // all that was read since the use before, sampled or not
  std::uint32_t second = 0;  // of the wall clock
  std::uint16_t blocks = 0;  // the item's size, in kRecordedBlock
  Kind kind = Kind::kRead;

  std::uint64_t bytes() const { return blocks * kRecordedBlock; }
  bool is_read() const { return kind != Kind::kStore; }
};
static_assert(sizeof(RecordedUse) == 20);

// A use, as a miniature cache sees it.
struct ScaledUse {
  std::uint32_t key = 0;
  RecordedUse::Kind kind = RecordedUse::Kind::kRead;
  std::uint64_t bytes = 0;  // that the item stands for
  double read_bytes = 0;
  Time time;

  bool is_read() const { return kind != RecordedUse::Kind::kStore; }
};

class UseRecord {
 public:
  static constexpr std::size_t kMostUses = 65536;

  // How many uses each of so many tenants may keep.
  static std::size_t uses_for_each_of(std::size_t tenants);

  void set_horizon(std::uint64_t bytes) { horizon_ = bytes; }
  void set_most_uses(std::size_t uses);
  // The caller passes over whatever is not sampled at this grain from now on.
  void raise_grain(std::uint64_t grain);
  // Keeps only the count of bytes read, if the item is not sampled at the record's grain.
  void add(RecordedUse use);
  // Forgets the uses and the grain.
  void clear();

  // The oldest first.
  std::vector<ScaledUse> uses() const;
  std::size_t size() const { return uses_.size(); }
  // Grows with every use that is added or dropped, so it tells how outdated a replay is.
  std::uint64_t changes() const { return changes_; }
  std::uint64_t horizon() const { return horizon_; }

 private:
  bool is_sampled(const RecordedUse& use) const {
    return static_cast<std::uint64_t>(use.grain_limit) >= grain_;
  }
  void make_room();
  void drop_unsampled();
  void forget_oldest();

  std::uint64_t horizon_ = 1;
  std::size_t most_uses_ = kMostUses;
  std::uint64_t grain_ = 1;
  std::uint64_t changes_ = 0;
  double unrecorded_bytes_ = 0;  // read since the last of uses_
  std::vector<RecordedUse> uses_;
};

}  // namespace nearfs::policy
