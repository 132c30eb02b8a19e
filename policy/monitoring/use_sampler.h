// Follows a sample of one tenant's items, cached or not, to draw LRU's miss-ratio curve, to say why
// it misses, and to record its uses for a replay. is_sampled() may be called at any time from any
// thread; the rest needs a lock.
//
// As in SHARDS, a hash of the key decides, so an item is followed on every use or on none. The
// chance is the item's size over the *grain*, and a sampled item stands for a grain of bytes, or
// for itself if it is larger. The grain starts at one byte and grows to keep the tags few enough.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "policy/eviction/item_table.h"
#include "policy/monitoring/activity.h"
#include "policy/monitoring/miss_ratio_curve.h"
#include "policy/monitoring/use_record.h"
#include "policy/placement.h"

namespace nearfs::policy {

// Tags without data, in the order of their last use. Tells how many bytes were used since a tag
// was, in amortised logarithmic time.
class TagStack {
 public:
  static constexpr std::uint32_t kFileMask = 0x3FFF'FFFF;

  struct Tag {
    ItemKey key{};
    std::uint64_t bytes = 0;      // at least 1
    float grain_limit = 0;        // the coarsest grain at which it is still sampled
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
  // Unsigned arithmetic wraps, so a negated `bytes` subtracts.
  void add_at(std::size_t position, std::uint64_t bytes);
  std::uint64_t bytes_until(std::size_t position) const;

  ItemTable<std::uint32_t> positions_;  // in tags_
  std::vector<Tag> tags_;               // the oldest first; one that was taken leaves 0 bytes
  std::vector<std::uint64_t> sums_;     // a Fenwick tree over tags_ and the room after them
  std::size_t oldest_ = 0;              // all before it were taken
  std::uint64_t bytes_ = 0;
};

struct Use {
  enum class Kind : std::uint8_t {
    kHit,
    kMiss,
    kStore,  // prefetched or written: it takes space, but is not a read
  };

  // Must outlast eviction and changes: a hash of the file's id and the page's number.
  ItemKey key{};
  std::uint64_t file = 0;
  std::uint64_t bytes = 0;  // the item's size
  Kind kind = Kind::kHit;
  Level level = Level::kBlock;
};

// What was seen in one epoch.
struct Sample {
  MissRatioCurve curve;
  // Only the proportions count.
  MissCauses misses;
};

class UseSampler {
 public:
  static constexpr std::uint64_t kHorizonInCaches = 4;
  static constexpr std::size_t kDefaultTags = 8192;

  explicit UseSampler(std::uint64_t cache_bytes, std::size_t most_tags = kDefaultTags);

  bool is_sampled(ItemKey key, std::uint64_t bytes) const;
  // Ignores what is not sampled.
  void note(const Use& use);
  // For every read that note() could be told of, sampled or not, with the same `bytes`. Needs no
  // lock either.
  void count_read(std::uint64_t bytes) { read_bytes_.fetch_add(bytes, std::memory_order_relaxed); }
  // The file has changed at the origin. Goes through every tag.
  void note_changed(std::uint64_t file);

  // How the levels would split `bytes` if they had one LRU order. For a tenant with a target: fixed
  // shares would let one level keep a past phase's data while the other starves. Goes through the
  // tags; ask about ten times in an epoch.
  config::LevelShares level_shares(std::uint64_t bytes) const;

  Sample so_far() const;
  Sample close_epoch();
  // For a new configured size. Drops the epoch so far. The tags stay, unless the cache has shrunk
  // to under half.
  void resize(std::uint64_t cache_bytes);
  std::size_t tags() const { return stack_.size(); }

  const UseRecord& record() const { return record_; }
  void set_most_recorded(std::size_t uses) { record_.set_most_uses(uses); }
  // The time that is recorded with the uses to come. It need not be exact: only `clock` looks at
  // it.
  void set_time(Time now) { now_ = now; }

 private:
  void count(const Use& use, const std::optional<TagStack::Found>& found, std::uint64_t stands_for);
  void add_to_record(const Use& use, bool is_changed);
  void keep_bounds();
  void coarsen();

  const std::size_t most_tags_;
  std::atomic<std::uint64_t> grain_ = 1;
  std::atomic<std::uint64_t> read_bytes_ = 0;
  TagStack stack_;
  // Fingerprints of tags that passed the horizon, so that their return is not a first touch.
  std::vector<std::uint16_t> faded_;
  Sample epoch_;
  UseRecord record_;
  Time now_;
  // The record has been told of the reads up to this value of read_bytes_. It wraps below 0 when
  // that starts anew.
  std::uint64_t recorded_bytes_ = 0;
};

}  // namespace nearfs::policy
