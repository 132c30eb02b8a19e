#include "cache/data/admitter.h"

namespace nearfs::cache {

std::uint64_t Admitter::room_to_write(std::uint64_t bytes, PageFormat format) {
  return bytes + (2 * writer_.pages_in_a_job(format) * format.page_size);
}

// What is staged is about to take its room.
bool Admitter::has_idle_room(std::uint64_t bytes, PageFormat format) {
  return room_to_write(bytes, format) + stager_.used_bytes() <= space_.room().idle;
}

bool Admitter::displaces_its_own(const ContentTag& tag, Level level, std::uint64_t bytes) {
  if (has_idle_room(bytes, tag.format)) return false;
  const TenantId tenant = tenants_.of(tag.tenant).id;
  const std::size_t id = std::to_underlying(tenant);
  const std::shared_ptr<const EpochMonitor::Plan> plan = monitor_.plan_for(tenant);
  const std::size_t count = plan->claims.size();
  LevelBytes grown{};
  for (std::size_t index = 0; index < kLevelCount; ++index)
    grown.at(index) = levels_.all.at(index)->eviction.used_bytes(count).at(id);
  grown.at(std::to_underlying(level)) += room_to_write(bytes, tag.format);
  const auto [copies, pages] = grown;
  if (count > 1 && copies + pages <= plan->claims.at(id).entitlement) return false;
  return policy::level_over_its_share(copies, pages, plan->level_shares.at(id)) == level;
}

// A copy is one item, so it is offered once for all of its pages. It is offered again when the
// same bytes are fetched again, which is a second use.
bool Admitter::wants_copy(Content& content, ByteRange fetched) {
  const auto known_answer = [&]() REQUIRES(content.mutex) -> std::optional<bool> {
    if (content.tag.copy || content.is_copy_wanted) return true;
    if (!content.declined || (!fetched.empty() && content.declined->covers(fetched)))
      return std::nullopt;
    content.declined->add(fetched);
    return false;
  };
  MutexLock lock(content.mutex);
  if (const std::optional<bool> answer = known_answer()) return *answer;
  const ContentTag tag = content.tag;
  lock.unlock();
  const bool must_ask = displaces_its_own(tag, Level::kFile, tag.size);
  lock.lock();
  if (const std::optional<bool> answer = known_answer()) return *answer;
  content.is_copy_wanted = !must_ask || copy_index_.offer(tag);
  if (!content.is_copy_wanted) content.declined = RangeSet(fetched);
  return content.is_copy_wanted;
}

// A loader often opens a file for its header, and at once again for the rest. If the content lasts
// until then, with its answer and its unread bytes, that is one use and one fetch.
void Admitter::keep_in_memory(const ContentRef& declined) {
  constexpr std::size_t kMostKept = 32;
  ContentRef oldest;  // destroyed after the unlock
  const MutexLock lock(mutex_);
  if (std::ranges::find(latest_declined_, declined) != latest_declined_.end()) return;
  latest_declined_.push_back(declined);
  if (latest_declined_.size() <= kMostKept) return;
  oldest = std::move(latest_declined_.front());
  latest_declined_.pop_front();
}

RangeSet Admitter::select(const ContentRef& candidate, ByteRange fetched, bool is_streamed) {
  Content& content = *candidate;
  RangeSet kept(fetched);
  ReaderLock lock(content.mutex);
  if (content.favoured || content.tag.is_pinned() || content.retired) return kept;
  const ContentTag tag = content.tag;
  lock.unlock();
  // The first pages of a large file go to the block level even if the file then moves up. So the
  // file level decides for those too, or they would evict a copy to make room for a declined one.
  if (tag.level == Level::kFile || (is_streamed && placer_.moves_up_if_streamed(content))) {
    if (!wants_copy(content, fetched)) kept = {};
    if (kept.empty() && tag.level == Level::kFile) keep_in_memory(candidate);
  } else if (displaces_its_own(tag, Level::kBlock, fetched.size())) {
    const PageSpan pages = tag.format.pages_of(fetched);
    for (PageIndex page = pages.first; page < pages.end; ++page) {
      const ByteRange bytes = tag.format.bytes_of(page).within(fetched);
      if (!tag.has_pinned_page({page, page + 1}) && !block_level_.offer(tag, page, bytes.size()))
        kept.remove(bytes);
    }
    // The policy knows a page by its content's id, and must know it again at its next use.
    if (kept.empty()) contents_.keep_id(content);
  }
  if (kept.size() < fetched.size())
    counters_.add(&Traffic::declined_bytes, fetched.size() - kept.size());
  return kept;
}

bool Admitter::allows_move_up(Content& content) {
  return !placer_.moves_up_if_streamed(content) || wants_copy(content, {});
}

}  // namespace nearfs::cache
