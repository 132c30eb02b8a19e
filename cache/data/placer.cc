#include "cache/data/placer.h"

namespace nearfs::cache {
namespace {

constexpr std::uint32_t kMostOpensCounted = 16;
constexpr std::uint64_t kHitBytesPerReview = config::kMiB;

policy::Tenancy tenancy_of(const ContentTag& tag, bool wanted_whole) {
  return {.mode = tag.pinned_parts.empty() ? tag.mode : config::CacheMode::kBlock,
          .compressed = tag.compression.codec != config::Codec::kNone,
          .wanted_whole = wanted_whole || tag.is_pinned(),
          .size = tag.size,
          .resident_bytes = tag.valid_bytes};
}

// Returns whether that changes anything.
bool copy_rule(ContentTag& tag, const policy::Decision& decision) {
  const config::RuleOptions& options = decision.options;
  PinnedEnds ends;
  if (decision.by_caller) {
    ends = {std::max(tag.openers_ends.head, options.pin_head.bytes),
            std::max(tag.openers_ends.tail, options.pin_tail.bytes)};
  }
  const auto rule = std::tie(options.cache, options.priority, options.compress, decision.by_caller,
                             std::as_const(ends));
  auto held = std::tie(tag.mode, tag.priority, tag.compression, tag.by_caller, tag.openers_ends);
  const bool differs = held != rule;
  held = rule;
  return differs;
}

// Likewise. A file's age counts from when a rule first limits it.
bool copy_age_limit(ContentTag& tag, Duration max_age, WallTime now) {
  if (max_age == config::kNever) return std::exchange(tag.age_limit, std::nullopt).has_value();
  if (!tag.age_limit) tag.age_limit = AgeLimit{.used_at = now};
  const auto seconds =
      static_cast<std::uint64_t>(std::chrono::ceil<std::chrono::seconds>(max_age).count());
  return std::exchange(tag.age_limit->seconds, seconds) != seconds;
}

bool can_be_paged(PageFormat format, std::uint64_t size) {
  return size / format.page_size < BlockLevel::kMostPages;
}

}  // namespace

ContentRef Placer::create(const Admission& admission) {
  const config::RuleOptions& options = admission.decision.options;
  ContentTag tag{.file = admission.file, .version = admission.version, .size = admission.size};
  copy_rule(tag, admission.decision);
  copy_age_limit(tag, options.max_age, clock_.wall());
  tag.tenant = options.tenant;
  tag.admitted_by = admission.app;
  tag.opens = 1;
  tag.format.page_size =
      static_cast<std::uint32_t>(options.page_size.value_or(config::kDefaultPageSize).bytes);
  while (!can_be_paged(tag.format, tag.size) && tag.format.page_size < config::kMaxPageSize.bytes) {
    tag.format.page_size *= 2;
  }
  const policy::Room room = space_.room();
  if (!can_be_paged(tag.format, tag.size) || room.total < 2ULL * tag.format.page_size)
    return nullptr;
  const bool pins = options.pin && pin_cost(tag.size) <= space_.pins().free();
  tag.level = policy::first_level(tenancy_of(tag, pins), room);
  const ContentRef content = contents_.create(tag);
  if (content && pins) set_pinned(content, true);
  return content;
}

void Placer::give_to(Content& content, config::TenantKey tenant) {
  ContentTag& tag = content.tag;
  if (std::exchange(tag.tenant, tenant) == tenant) return;
  if (tag.block_bytes > 0) tag.ranks_are_stale = true;
  pinner_.save_and_readmit(content);
}

// A file that two tenants use stays with the first, or a scan would take over every file that it
// read. But `default` hands over an incomplete file, so as not to be charged for what the other
// fetches, and so does a tenant that has left the config.
bool Placer::passes_to_opener(const ContentTag& tag) {
  return tag.tenant == config::TenantKey{} ? tag.valid_bytes < tag.size
                                           : !qos_.tenants.of(tag.tenant).is_in_config;
}

void Placer::note_reread(Content& content) {
  ContentTag& tag = content.tag;
  if (tag.admitted_by == AppKey{} || tag.level != Level::kFile) return;
  std::uint64_t bytes = tag.valid_bytes;
  for (const auto& [page, staged] : content.staged) bytes += staged.image->known.size();
  if (bytes == 0) return;
  qos_.usage.note_reread(std::exchange(tag.admitted_by, {}), bytes);
  contents_.save(content);
}

void Placer::note_age(Content& content) {
  std::optional<AgeLimit>& limit = content.tag.age_limit;
  if (!limit) return;
  const WallTime now = clock_.wall();
  if (std::chrono::abs(now - limit->used_at) <= AgeLimit::precision_of(limit->max_age())) return;
  limit->used_at = now;
  contents_.save(content);
}

void Placer::forget_openers_ends(Content& content) {
  const MutexLock lock(content.mutex);
  if (std::exchange(content.tag.openers_ends, {}) != PinnedEnds()) contents_.save(content);
}

void Placer::reset_age(Content& content) {
  const MutexLock lock(content.mutex);
  note_age(content);
}

void Placer::take_rule(Content& content, const policy::Decision& decision) {
  ContentTag& tag = content.tag;
  const policy::Priority old_priority = tag.priority;
  if (copy_age_limit(tag, decision.options.max_age, clock_.wall())) contents_.save(content);
  if (!copy_rule(tag, decision)) return;
  if (tag.priority != old_priority && tag.block_bytes > 0) tag.ranks_are_stale = true;
  pinner_.save_and_readmit(content);
}

bool Placer::pin_parts(const ContentRef& content, const RangeSet& ranges) {
  const ContentTag before = content->current_tag();
  if (before.is_pinned()) return false;
  RangeSet parts = before.format.whole_pages(ranges, before.size);
  // Most calls change nothing, and must not wait for the levels to be loaded.
  if (parts != before.pinned_parts) space_.wait_until_open();
  if (!parts.empty() && space_.pins().is_overdrawn) parts = {};
  const bool differs = parts != before.pinned_parts && pinner_.set_pinned_parts(*content, parts);
  const MutexLock lock(content->mutex);
  ContentTag& tag = content->tag;
  // A copy that the kernel reads cannot be evicted anyway. A later call finds it free, and likewise
  // takes up a move that was cut short.
  if (!tag.pinned_parts.empty() && !content->handed_out &&
      (tag.level == Level::kFile || tag.copy)) {
    if (std::exchange(tag.level, Level::kBlock) != Level::kBlock) contents_.save(*content);
    if (!std::exchange(content->moves_down_soon, true))
      movers_.submit(std::bind_front(&Placer::move_pinned_parts_down, this, content));
  }
  return differs;
}

void Placer::note_open(const ContentRef& content, const policy::Decision& decision) {
  if (decision.options.pin) set_pinned(content, true);
  const MutexLock lock(content->mutex);
  if (content->retired) return;
  const bool was_stale = content->tag.ranks_are_stale;
  ContentTag& tag = content->tag;
  if (passes_to_opener(tag)) give_to(*content, decision.options.tenant);
  policy::Decision rule = decision;
  // Keep by_caller, or the next mount would take the file from its first reader's tenant.
  if (tag.tenant != decision.options.tenant && tag.by_caller) rule.by_caller = true;
  // A pinned file keeps its rule, or a reader without one would end the pin that an application's
  // rule has made.
  if (!tag.has_pin() || decision.options.pins_anything()) take_rule(*content, rule);
  note_age(*content);
  note_reread(*content);
  if (tag.ranks_are_stale && !was_stale) {
    movers_.submit([this, content](const std::stop_token&) { pinner_.refresh_slots(*content); });
  }
  if (tag.level == Level::kBlock && tag.opens < kMostOpensCounted) {
    ++tag.opens;
    contents_.save(*content);
  }
  if (tag.copy) copy_index_.touch(content->file);
  review(content, false);
}

void Placer::apply(const ContentRef& content, const policy::Decision& decision) {
  const bool pins = decision.options.pin && !space_.pins().is_overdrawn;
  MutexLock lock(content->mutex);
  if (content->retired) return;
  take_rule(*content, decision);
  give_to(*content, decision.options.tenant);
  pinner_.set_pin(*content, pins ? std::optional(content->tag.size) : std::nullopt);
  if (content->tag.mode == config::CacheMode::kFile) review(content, false);
  lock.unlock();
  pinner_.refresh_slots(*content);
}

void Placer::favour(const ContentRef& content) {
  MutexLock lock(content->mutex);
  content->favoured = true;
  copy_index_.favour(content->file);
  review(content, true);
  const bool has_pages = content->tag.level == Level::kBlock && content->tag.block_bytes > 0;
  lock.unlock();
  if (!has_pages) return;
  contents_.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag&) {
    block_level_.favour({content->id, page});
  });
}

bool Placer::moves_up_if_streamed(Content& content) {
  const ReaderLock lock(content.mutex);
  return content.tag.level == Level::kBlock &&
         policy::should_move_up(tenancy_of(content.tag, content.favoured), {.read_whole = true},
                                space_.room());
}

void Placer::note_read_whole(const ContentRef& content) {
  const MutexLock lock(content->mutex);
  review(content, true);
}

void Placer::note_hits(const ContentRef& content, std::uint64_t bytes,
                       std::span<const PageIndex> uses) {
  ReaderLock reading(content->mutex);
  if (content->tag.level != Level::kBlock) {
    const bool is_unproven = content->tag.admitted_by != AppKey{};
    reading.unlock();
    if (uses.empty() || content->was_hit.exchange(true)) return;
    copy_index_.mark(content->file, policy::Usage::kHit);
    if (const MutexLock lock(content->mutex); is_unproven) note_reread(*content);
    return;
  }
  if (!uses.empty())
    qos_.usage.note_reread(content->tag.admitted_by, uses.size() * content->format.page_size);
  const bool may_move = content->tag.mode == config::CacheMode::kAuto;
  reading.unlock();
  for (const PageIndex page : uses) block_level_.touch({content->id, page});

  const std::uint64_t before = content->hit_bytes.fetch_add(bytes);
  if (!may_move || before / kHitBytesPerReview == (before + bytes) / kHitBytesPerReview) return;
  const MutexLock lock(content->mutex);
  review(content, false);
}

void Placer::note_growth(const ContentRef& content, std::uint64_t size) {
  if (!can_be_paged(content->format, size)) {
    contents_.retire(content);
    return;
  }
  MutexLock lock(content->mutex);
  const bool was_pinned = content->tag.is_pinned();
  if (was_pinned) pinner_.set_pin(*content, size);
  policy::Tenancy grown = tenancy_of(content->tag, content->favoured);
  // What is staged or was skipped counts too: only a jump in size leaves the file sparse.
  grown.resident_bytes = std::exchange(grown.size, size);
  if (content->tag.level == Level::kFile && !content->handed_out &&
      policy::has_outgrown_file_level(grown, space_.room())) {
    content->tag.level = Level::kBlock;
  }
  lock.unlock();
  if (was_pinned) pinner_.refresh_slots(*content);
}

void Placer::review(const ContentRef& content, bool read_whole) {
  ContentTag& tag = content->tag;
  if (content->retired || content->moving) return;
  const bool is_hot = !read_whole;
  if (tag.level == Level::kBlock) {
    const policy::Demand demand{read_whole, tag.opens, content->hit_bytes};
    if (!policy::should_move_up(tenancy_of(tag, content->favoured), demand, space_.room())) return;
    tag.level = Level::kFile;
    contents_.save(*content);
    counters_.add(&Traffic::files_moved_up);
  } else if (tag.block_bytes == 0) {
    return;  // nothing is left from a move that was cut short
  }
  content->moving = true;
  movers_.submit(
      [this, content, is_hot](const std::stop_token& stop) { move_up(content, is_hot, stop); });
}

bool Placer::move_pages(const ContentRef& content, PageSpan pages, Level to,
                        const std::stop_token& stop) {
  // A write that began before the level changed ends before the scan begins.
  std::unique_lock(content->disk_mutex).unlock();
  const std::uint64_t step_pages = writer_.pages_in_a_job(content->format);
  PageIndex moved_until = 0;
  bool goes_on = true;
  contents_.for_each_page(*content, pages, [&](PageIndex page, const PageTag& tag) {
    if (!goes_on || tag.level() == to || page < moved_until) return;
    moved_until = std::min(page + step_pages, pages.end);
    goes_on = !stop.stop_requested() && writer_.move(content, {page, moved_until}, to);
  });
  return goes_on;
}

// The rest stays in the copy until that is evicted.
void Placer::move_pinned_parts_down(const ContentRef& content, const std::stop_token& stop) {
  MutexLock lock(content->mutex);
  content->moves_down_soon = false;
  const RangeSet parts = content->tag.pinned_parts;
  lock.unlock();
  for (const ByteRange part : parts.ranges()) {
    if (!move_pages(content, content->format.pages_of(part), Level::kBlock, stop)) return;
  }
}

void Placer::move_up(const ContentRef& content, bool is_hot, const std::stop_token& stop) {
  move_pages(content, kAllPages, Level::kFile, stop);
  // Its pages were hot, so the copy must not start as a new item that is first to be evicted.
  if (is_hot) copy_index_.favour(content->file);
  if (is_hot) copy_index_.mark(content->file, policy::Usage::kHit);
  const MutexLock lock(content->mutex);
  content->moving = false;
}

}  // namespace nearfs::cache
