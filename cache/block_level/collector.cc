#include "cache/block_level/collector.h"

namespace nearfs::cache {
namespace {

// Collecting a chunk that is one fifth garbage rewrites four bytes for each that it frees, and
// keeps about a tenth of the level in garbage when victims are spread evenly.
constexpr std::uint64_t kMostWantedPerGarbage = 4;
constexpr std::size_t kVictimsRemembered = 8;

}  // namespace

bool Collector::evict_page(TenantId tenant, policy::Priority at_most) {
  const std::optional<PageAddress> victim =
      level_.take_victim(tenant, at_most, contents_.newest_id());
  if (!victim) return false;
  const std::optional<PageTag> seen = contents_.page_tag(*victim);
  // Without a tag it is being rewritten; without a content it goes with the other garbage.
  const ContentRef content = seen && seen->place ? contents_.find(seen->place->file) : nullptr;
  if (!content || content->id != victim->content) return true;

  const std::scoped_lock lock(content->mutex);
  if (content->retired || contents_.page_tag(*content, victim->page) != seen) return true;
  if (content->tag.is_pinned()) {  // since a moment ago
    contents_.rank_page(*content, victim->page, *seen);
    return true;
  }
  contents_.erase_page(*content, victim->page, *seen);
  counters_.add(&Traffic::evictions);
  latest_victims_.push_back(seen->place->chunk);
  if (latest_victims_.size() > kVictimsRemembered) latest_victims_.pop_front();
  return true;
}

bool Collector::is_worth_collecting(const ChunkStore::Candidate& candidate, Urgency urgency) const {
  if (candidate.wanted_bytes == 0) return true;
  // Less could be lost again to the rounding of the chunks that its pages move to.
  if (candidate.garbage_bytes < 8 * kDiskBlock) return false;
  if (urgency == Urgency::kLastResort) return true;
  // After a stream, eviction works through a chunk from end to end: moving its pages is wasted.
  if (std::ranges::find(latest_victims_, candidate.chunk) != latest_victims_.end()) return false;
  return candidate.wanted_bytes <=
         candidate.garbage_bytes * (urgency == Urgency::kIdle ? 1 : kMostWantedPerGarbage);
}

bool Collector::collect_chunk(Urgency urgency) {
  const std::optional<ChunkStore::Candidate> candidate = chunks_.emptiest();
  if (!candidate || !is_worth_collecting(*candidate, urgency) || !chunks_.seal(candidate->chunk)) {
    return false;
  }
  level_.for_each_slot(candidate->chunk, [this](ChunkOffset where, const SlotTag& slot) {
    move_page(where, slot);
    level_.erase_slot(where);
  });
  chunks_.remove(candidate->chunk);
  return true;
}

void Collector::move_page(ChunkOffset from, const SlotTag& slot) {
  const ContentRef content = contents_.find(slot.file);
  if (!content || content->id != slot.content) return;
  const std::scoped_lock disk(content->disk_mutex);
  payload_.resize(slot.bytes);
  // The checksum moves with the bytes, and is checked when they are next used.
  const Result<> read = chunks_.read(from, payload_);
  const Result<ChunkStore::Appended> appended =
      read ? chunks_.append(payload_, Generation::kMoved) : std::unexpected(read.error());

  const std::scoped_lock lock(content->mutex);
  const std::optional<PageTag> old_tag = contents_.page_tag(*content, slot.page);
  const bool is_wanted = !content->retired && old_tag && old_tag->place &&
                         old_tag->place->chunk == from.chunk &&
                         old_tag->place->offset == from.offset;
  if (is_wanted) contents_.erase_page(*content, slot.page, *old_tag);
  if (is_wanted && appended) {
    contents_.put_page(*content, slot.page, *old_tag, appended->where());
    counters_.add(&Traffic::moved_bytes, slot.bytes);
  } else if (appended) {
    chunks_.release(appended->where().chunk, slot.bytes);
  } else if (is_wanted) {
    level_.forget({slot.content, slot.page});
  }
}

std::uint64_t Collector::working_room() const {
  const std::uint64_t bytes = chunks_.largest_chunk();
  return chunks_.room_for(bytes, bytes);
}

}  // namespace nearfs::cache
