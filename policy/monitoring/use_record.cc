#include "policy/monitoring/use_record.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace nearfs::policy {
namespace {

constexpr std::size_t kUsesOfAllTenants = std::size_t{1} << 20U;
constexpr std::size_t kLeastUsesOfATenant = 1024;
// With fewer, a replay would be mostly the filling of its cache.
constexpr std::size_t kUsesWantedOfAnItem = 8;
// With fewer, the miniature caches would be too small to behave as the real one does.
constexpr std::uint64_t kLeastItemsInHorizon = 4096;

// A set of keys in one allocation, since it is filled while readers wait for the tenant's lock.
class RecordedKeys {
 public:
  explicit RecordedKeys(std::size_t most) : slots_(std::bit_ceil((2 * most) + 1)) {}

  // True if it is new. Keys are hashes already.
  bool insert(std::uint32_t key) {
    const std::uint32_t mark = std::max(key, 1U);  // 0 is an empty slot
    std::size_t slot = key & (slots_.size() - 1);
    while (slots_[slot] != 0 && slots_[slot] != mark) slot = (slot + 1) & (slots_.size() - 1);
    return std::exchange(slots_[slot], mark) == 0;
  }

 private:
  std::vector<std::uint32_t> slots_;
};

std::size_t items_among(const std::vector<RecordedUse>& uses) {
  RecordedKeys keys(uses.size());
  std::size_t items = 0;
  for (const RecordedUse& use : uses) items += keys.insert(use.key) ? 1 : 0;
  return items;
}

}  // namespace

std::size_t UseRecord::uses_for_each_of(std::size_t tenants) {
  return std::clamp(kUsesOfAllTenants / std::max<std::size_t>(tenants, 1), kLeastUsesOfATenant,
                    kMostUses);
}

void UseRecord::set_most_uses(std::size_t uses) {
  most_uses_ = std::max(uses, kLeastUsesOfATenant);
  if (uses_.capacity() <= most_uses_) return;
  make_room();
  uses_.shrink_to_fit();
}

// The uses that this leaves unsampled stay until room is needed, and uses() skips them.
void UseRecord::raise_grain(std::uint64_t grain) { grain_ = std::max(grain_, grain); }

void UseRecord::add(RecordedUse use) {
  make_room();
  unrecorded_bytes_ += use.read_bytes;
  if (!is_sampled(use)) return;
  use.read_bytes = static_cast<float>(std::exchange(unrecorded_bytes_, 0));
  if (uses_.size() == uses_.capacity()) uses_.reserve(std::min((2 * size()) + 64, most_uses_));
  uses_.push_back(use);
  ++changes_;
}

void UseRecord::clear() {
  changes_ += std::exchange(uses_, {}).size();
  grain_ = 1;
  unrecorded_bytes_ = 0;
}

std::vector<ScaledUse> UseRecord::uses() const {
  std::vector<ScaledUse> scaled;
  scaled.reserve(uses_.size());
  double read_bytes = 0;
  for (const RecordedUse& use : uses_) {
    read_bytes += use.read_bytes;
    if (!is_sampled(use)) continue;
    scaled.push_back({.key = use.key,
                      .kind = use.kind,
                      .bytes = std::max(use.bytes(), grain_),
                      .read_bytes = std::exchange(read_bytes, 0),
                      .time = Time(std::chrono::seconds(use.second))});
  }
  if (!scaled.empty()) scaled.back().read_bytes += read_bytes + unrecorded_bytes_;
  return scaled;
}

// Frees an eighth or more, so that it is seldom needed.
void UseRecord::make_room() {
  if (uses_.size() < most_uses_) return;
  const std::uint64_t coarsest = horizon_ / kLeastItemsInHorizon;
  drop_unsampled();
  while (uses_.size() > most_uses_ - (most_uses_ / 8)) {
    if (grain_ < coarsest && items_among(uses_) > most_uses_ / kUsesWantedOfAnItem) {
      // A grain below the size of every item drops none.
      const auto finest = std::ranges::min(uses_, {}, &RecordedUse::grain_limit).grain_limit;
      const std::uint64_t grain = std::max(grain_, static_cast<std::uint64_t>(finest));
      grain_ = std::min(grain + (grain / 2) + 1, coarsest);
      drop_unsampled();
    } else {
      forget_oldest();
    }
  }
}

void UseRecord::drop_unsampled() {
  std::size_t kept = 0;
  double read_bytes = 0;
  for (RecordedUse use : uses_) {
    read_bytes += use.read_bytes;
    if (!is_sampled(use)) continue;
    use.read_bytes = static_cast<float>(std::exchange(read_bytes, 0));
    uses_[kept++] = use;
  }
  unrecorded_bytes_ += read_bytes;
  uses_.resize(kept);
}

// The last use of each item stays behind as a store, as far as the largest cache could hold them.
// A replay then starts warm, as the real cache was, and does not take old items for new ones.
void UseRecord::forget_oldest() {
  const auto first_read = std::ranges::find_if(uses_, &RecordedUse::is_read);
  const std::size_t most_stores = most_uses_ / 4;
  const std::size_t stores =
      std::min(static_cast<std::size_t>(first_read - uses_.begin()), most_stores);
  const std::size_t end = std::min(stores + (most_uses_ / 4), uses_.size());

  RecordedKeys keys(end);
  std::size_t begin = end;  // of those that stay, which gather just before `end`
  std::uint64_t bytes = 0;
  for (std::size_t at = end; at > 0 && bytes < horizon_ && end - begin < most_stores; --at) {
    RecordedUse use = uses_[at - 1];
    if (!keys.insert(use.key)) continue;
    use.kind = RecordedUse::Kind::kStore;
    use.read_bytes = 0;
    bytes += std::max(use.bytes(), grain_);
    uses_[--begin] = use;
  }
  uses_.erase(uses_.begin(), uses_.begin() + static_cast<std::ptrdiff_t>(begin));
  changes_ += begin;
}

}  // namespace nearfs::policy
