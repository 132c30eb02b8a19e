#include "cache/block_level/block_level.h"

namespace nearfs::cache {
namespace {

// The part of a content's id that fits beside the page's number.
constexpr std::uint64_t kContentsInKey = std::uint64_t{1} << 36;

policy::ItemKey key_of_page(PageAddress address) {
  return policy::ItemKey{(std::to_underlying(address.content) * BlockLevel::kMostPages) +
                         address.page};
}

policy::Weight weight_of_slot(const SlotTag& slot) {
  return static_cast<policy::Weight>(round_up(slot.bytes, kDiskBlock) / kDiskBlock);
}

std::string slot_key(ChunkOffset where) {
  return tag_key(TagKind::kSlot, where.chunk, where.offset);
}

}  // namespace

void BlockLevel::put_slot(ChunkOffset where, const SlotTag& slot) {
  tags_.put(slot_key(where), slot);
}

void BlockLevel::admit(const SlotTag& slot, policy::Time now) {
  const policy::ItemKey key = key_of_page({slot.content, slot.page});
  const std::scoped_lock lock(mutex_);
  eviction_.admit(slot.tenant, key, weight_of_slot(slot), slot.priority, now)
      .set_pinned(key, slot.pinned);
}

void BlockLevel::release(PageAddress address, const PageTag& tag) {
  if (!tag.place) return;
  erase_slot({tag.place->chunk, tag.place->offset});
  const std::scoped_lock lock(mutex_);
  if (early_releases_) {
    early_releases_->push_back({key_of_page(address), tag.place->chunk, tag.stored_bytes});
  } else {
    chunks_.release(tag.place->chunk, tag.stored_bytes);
  }
}

void BlockLevel::erase_slot(ChunkOffset where) { tags_.erase(slot_key(where)); }

void BlockLevel::forget(PageAddress address) {
  const policy::ItemKey key = key_of_page(address);
  const std::scoped_lock lock(mutex_);
  // A victim is no longer resident, and the policy may want to remember it.
  if (auto* const holder = early_releases_ ? nullptr : eviction_.holder_of(key)) holder->erase(key);
}

void BlockLevel::touch(PageAddress address) {
  const policy::ItemKey key = key_of_page(address);
  const std::scoped_lock lock(mutex_);
  if (policy::EvictionPolicy* const holder = eviction_.holder_of(key)) {
    holder->touch(key, wall_seconds());
    holder->mark(key, policy::UsageFlag::kHit);
  }
}

void BlockLevel::mark(PageAddress address, policy::Usage flags) {
  const std::scoped_lock lock(mutex_);
  eviction_.mark(key_of_page(address), flags);
}

void BlockLevel::favour(PageAddress address) {
  const std::scoped_lock lock(mutex_);
  if (auto* const holder = eviction_.holder_of(key_of_page(address)))
    holder->favour(key_of_page(address), wall_seconds());
}

std::optional<PageAddress> BlockLevel::take_victim(TenantId tenant, policy::Priority at_most,
                                                   ContentId newest) {
  const std::scoped_lock lock(mutex_);
  const std::optional<policy::ItemKey> victim = eviction_.of(tenant).evict(at_most, wall_seconds());
  if (!victim) return std::nullopt;
  return address_of(*victim, newest);
}

PageAddress BlockLevel::address_of(policy::ItemKey item, ContentId newest) {
  const std::uint64_t key = std::to_underlying(item);
  // The latest id with those low bits.
  const std::uint64_t age = (std::to_underlying(newest) - (key / kMostPages)) % kContentsInKey;
  return PageAddress{ContentId{std::to_underlying(newest) - age}, key % kMostPages};
}

void BlockLevel::for_each_slot(ChunkId chunk,
                               const std::function<void(ChunkOffset, const SlotTag&)>& visit) {
  tags_.scan(tag_key(TagKind::kSlot, chunk), [&](const TagRow& row) {
    if (const auto slot = tags_.decode_row<SlotTag>(row.value)) {
      visit({chunk, key_number<std::uint32_t>(row.key, 1)}, *slot);
    }
    return true;
  });
}

std::uint64_t BlockLevel::load() {
  std::map<ChunkId, std::uint64_t> wanted_bytes;
  const policy::Time now = wall_seconds();
  tags_.scan(tag_key(TagKind::kSlot), [&](const TagRow& row) {
    if (const auto slot = tags_.decode_row<SlotTag>(row.value)) {
      wanted_bytes[key_number<ChunkId>(row.key, 0)] += slot->bytes;
      admit(*slot, now);
    }
    return true;
  });
  const std::uint64_t total = chunks_.load(wanted_bytes);

  const std::scoped_lock lock(mutex_);
  for (const Release& release : early_releases_.value()) {
    policy::EvictionPolicy* const holder = eviction_.holder_of(release.key);
    if (holder == nullptr) continue;
    holder->erase(release.key);
    chunks_.release(release.chunk, release.bytes);
  }
  early_releases_.reset();
  return total;
}

void BlockLevel::start_afresh() {
  const std::scoped_lock lock(mutex_);
  eviction_.clear();
}

std::vector<std::uint64_t> BlockLevel::used_bytes() {
  const std::scoped_lock lock(mutex_);
  return eviction_.used_bytes();
}

LevelUsage BlockLevel::usage(TenantId tenant, bool takes_departures) {
  const std::scoped_lock lock(mutex_);
  return eviction_.usage(tenant, takes_departures);
}

void BlockLevel::with_policy(TenantId tenant,
                             const std::function<void(policy::EvictionPolicy&)>& use) {
  const std::scoped_lock lock(mutex_);
  use(eviction_.of(tenant));
}

std::uint64_t BlockLevel::pages() {
  const std::scoped_lock lock(mutex_);
  return eviction_.items();
}

}  // namespace nearfs::cache
