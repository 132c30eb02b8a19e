#include "cache/levels/block/block_level.h"

#include "cache/content/ranking.h"

namespace nearfs::cache {
namespace {

// Compacting a chunk that is one fifth garbage rewrites four bytes for each that it frees, and
// keeps about a tenth of the level in garbage when victims are spread evenly.
constexpr std::uint64_t kMostLivePerGarbage = 4;
constexpr std::size_t kVictimsRemembered = 8;

policy::Weight weight_of_page(std::uint64_t bytes) {
  return static_cast<policy::Weight>(round_up(bytes, kDiskBlock) / kDiskBlock);
}

// A key has only the low bits of its content's id. This takes the latest id that has those bits.
PageAddress address_of(policy::ItemKey item, ContentId newest) {
  constexpr std::uint64_t kContentsInKey = std::uint64_t{1} << 36;
  const std::uint64_t key = std::to_underlying(item);
  const std::uint64_t age =
      (std::to_underlying(newest) - (key / BlockLevel::kMostPages)) % kContentsInKey;
  return {ContentId{std::to_underlying(newest) - age}, key % BlockLevel::kMostPages};
}

}  // namespace

Result<> BlockLevel::read_page(Content& /*content*/, PageIndex /*page*/, const PageTag& tag,
                               std::span<char> payload) {
  return chunks_.read(tag.place.value(), payload);
}

void BlockLevel::mark(const Content& content, PageSpan pages, policy::Usage flags) {
  for (PageIndex page = pages.first; content.tag.block_bytes > 0 && page < pages.end; ++page) {
    if (!content.staged.contains(page)) eviction.mark(key_of({content.id, page}), flags);
  }
}

bool BlockLevel::offer(const ContentTag& tag, PageIndex page, std::uint64_t bytes) {
  return eviction.offer(tag.tenant, key_of({tag.id, page}), weight_of_page(bytes), tag.priority);
}

void BlockLevel::admit(const SlotTag& slot) {
  eviction.admit(slot.tenant, key_of({slot.content, slot.page}), weight_of_page(slot.bytes),
                 slot.priority, slot.pinned);
}

void BlockLevel::put_page(Content& content, PageIndex page, PageTag tag,
                          const ChunkStore::Appended& appended) {
  tag.place = {.chunk = appended.chunk, .offset = appended.offset, .file = content.file};
  contents_.put_page(content, page, tag);
  // Last, or it could be chosen as a victim that has no tag yet, and never be chosen again.
  admit(content.tag.slot_for(page, tag));
}

void BlockLevel::refresh_slot(const Content& content, PageIndex page, const PageTag& tag) {
  if (!tag.place) return;
  const SlotTag slot = content.tag.slot_for(page, tag);
  store_.put(slot_key(*tag.place), slot);
  admit(slot);
}

bool BlockLevel::discard_page(Content& content, PageIndex page, const PageTag& tag) {
  contents_.erase_page(content, page, tag);
  forget_page({content.id, page});
  return true;
}

void BlockLevel::release_page(PageAddress address, const PageTag& tag) {
  const BlockPlace place = tag.place.value();
  store_.erase(slot_key(place));
  const MutexLock lock(mutex_);
  if (early_releases_) {
    early_releases_->push_back({key_of(address), place.chunk, tag.stored_bytes});
  } else {
    chunks_.release(place.chunk, tag.stored_bytes);
  }
}

void BlockLevel::forget_page(PageAddress address) {
  const MutexLock lock(mutex_);
  if (!early_releases_) eviction.erase(key_of(address));
}

// A page that was being rewritten is in the eviction order, and has no tag to be found by later.
void BlockLevel::note_retired(const Content& content) {
  for (const auto& [page, staged] : content.staged) forget_page({content.id, page});
}

bool BlockLevel::evict(TenantId tenant, policy::Priority at_most) {
  const std::optional<policy::ItemKey> item = eviction.take_victim(tenant, at_most);
  if (!item) return false;
  const PageAddress victim = address_of(*item, contents_.newest_id());
  const std::optional<PageTag> seen = contents_.page_tag(victim);
  // Without a tag it is being rewritten; without a content it goes with the other garbage.
  const ContentRef content = seen && seen->place ? contents_.find(seen->place->file) : nullptr;
  if (!content || content->id != victim.content) return true;

  const MutexLock lock(content->mutex);
  if (content->retired || contents_.page_tag(*content, victim.page) != seen) return true;
  // It may have been pinned so lately that its slot does not say so yet.
  if (content->tag.has_pinned_page({victim.page, victim.page + 1})) {
    refresh_slot(*content, victim.page, *seen);
    return true;
  }
  contents_.erase_page(*content, victim.page, *seen);
  counters_.add(&Traffic::evictions);
  latest_victims_.push_back(seen->place->chunk);
  if (latest_victims_.size() > kVictimsRemembered) latest_victims_.pop_front();
  return true;
}

bool BlockLevel::is_worth_compacting(const ChunkStore::Candidate& candidate,
                                     Urgency urgency) const {
  if (candidate.live_bytes == 0) return true;
  // A smaller gain could be lost to rounding in the chunks that its pages move to.
  if (candidate.garbage_bytes < 8 * kDiskBlock) return false;
  if (urgency == Urgency::kLastResort) return true;
  // After a stream, eviction works through a chunk from end to end: moving its pages is wasted.
  if (std::ranges::find(latest_victims_, candidate.chunk) != latest_victims_.end()) return false;
  return candidate.live_bytes <=
         candidate.garbage_bytes * (urgency == Urgency::kIdle ? 1 : kMostLivePerGarbage);
}

bool BlockLevel::compact(Urgency urgency) {
  const std::optional<ChunkStore::Candidate> candidate = chunks_.emptiest();
  if (!candidate || !is_worth_compacting(*candidate, urgency) || !chunks_.seal(candidate->chunk))
    return false;
  const std::string slots = row_key(KeyKind::kSlot, candidate->chunk);
  store_.for_each<SlotTag>(slots, [&](const std::string& key, const SlotTag& slot) {
    const BlockPlace place{candidate->chunk, key_number<std::uint32_t>(key, 1), slot.file};
    move_page(place, slot);
    store_.erase(slot_key(place));
  });
  chunks_.remove(candidate->chunk);
  return true;
}

void BlockLevel::move_page(BlockPlace from, const SlotTag& slot) {
  const ContentRef content = contents_.find(slot.file);
  if (!content || content->id != slot.content) return;
  const MutexLock disk(content->disk_mutex);
  payload_.resize(slot.bytes);
  // The checksum moves with the bytes, and is checked when they are next used.
  const Result<> read = chunks_.read(from, payload_);
  const Result<ChunkStore::Appended> appended =
      read ? chunks_.append(payload_, Generation::kMoved) : fail(read.error());

  const MutexLock lock(content->mutex);
  const std::optional<PageTag> old_tag = contents_.page_tag(*content, slot.page);
  const bool is_live = !content->retired && old_tag && old_tag->place == from;
  if (is_live) contents_.erase_page(*content, slot.page, *old_tag);
  if (is_live && appended) {
    put_page(*content, slot.page, *old_tag, *appended);
    counters_.add(&Traffic::moved_bytes, slot.bytes);
  } else if (appended) {
    chunks_.release(appended->chunk, slot.bytes);
  } else if (is_live) {
    forget_page({slot.content, slot.page});
  }
}

std::uint64_t BlockLevel::working_room() {
  const std::uint64_t bytes = chunks_.largest_chunk();
  return chunks_.room_for(bytes, bytes);
}

void BlockLevel::clear() {
  chunks_.remove_all();
  eviction.clear();
}

std::uint64_t BlockLevel::load(bool /*after_crash*/) {
  std::map<ChunkId, std::uint64_t> live_bytes;
  store_.for_each<SlotTag>(row_key(KeyKind::kSlot), [&](const auto& key, const SlotTag& slot) {
    live_bytes[key_number<ChunkId>(key, 0)] += slot.bytes;
    admit(slot);
  });
  const std::uint64_t total = chunks_.load(live_bytes);

  const MutexLock lock(mutex_);
  for (const Release& release : early_releases_.value()) {
    if (eviction.erase(release.key)) chunks_.release(release.chunk, release.bytes);
  }
  early_releases_.reset();
  return total;
}

void BlockLevel::rank(policy::Worth worth, std::span<policy::ItemKey> items, Ranking& ranking) {
  // Pages are ranked only this finely, so that neighbours stay one range.
  constexpr std::size_t kBands = 8;
  const ContentId newest = contents_.newest_id();
  for (std::size_t band = 0; band < kBands; ++band) {
    const std::size_t first = items.size() * band / kBands;
    const auto in_band = items.subspan(first, (items.size() * (band + 1) / kBands) - first);
    std::ranges::sort(in_band);
    std::map<ContentId, RangeSet> by_content;
    for (const policy::ItemKey item : in_band) {
      const auto [content, page] = address_of(item, newest);
      const auto file = ranking.with_pages.find(content);
      if (file == ranking.with_pages.end()) continue;
      if (const std::optional<PageTag> tag = contents_.page_tag({content, page}))
        by_content[content].add(tag->valid_in_file(file->second.format, page));
    }
    for (auto& [content, ranges] : by_content)
      ranking.add(ranking.with_pages.at(content), std::move(ranges), worth, first, items.size());
  }
}

}  // namespace nearfs::cache
