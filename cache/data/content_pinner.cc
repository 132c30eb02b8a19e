#include "cache/data/content_pinner.h"

namespace nearfs::cache {

void ContentPinner::save_and_readmit(Content& content) {
  contents_.save(content);
  if (content.tag.copy) copy_index_.admit(content.tag);
}

void ContentPinner::set_pin(Content& content, std::optional<std::uint64_t> size) {
  ContentTag& tag = content.tag;
  if (content.retired || size == tag.pinned_size) return;
  if (space_.repin(tag.pinned_bytes(), size)) {
    tag.pinned_parts = {};
  } else {
    // There is no room for the pin, so one from when the file was smaller ends too.
    size.reset();
    space_.repin(tag.pinned_size, size);
  }
  if (size.has_value() != tag.is_pinned() && tag.block_bytes > 0) tag.ranks_are_stale = true;
  tag.pinned_size = size;
  save_and_readmit(content);
}

ContentPinner::Rank ContentPinner::rank_of(const ContentTag& tag) {
  return {tag.priority, tag.is_pinned(), tag.pinned_parts, tag.tenant};
}

void ContentPinner::refresh_slots(Content& content, RangeSet changed, const Rank& changed_to) {
  MutexLock lock(content.mutex);
  while (content.tag.ranks_are_stale && !content.retired) {
    const Rank wanted = rank_of(content.tag);
    if (wanted != changed_to) changed = {};
    lock.unlock();
    space_.wait_until_open();  // or loading could put the older slots back
    bool is_uniform = true;
    const auto refresh = [&](PageIndex page, const PageTag& seen) {
      const ReaderLock ranking(content.mutex);
      is_uniform = is_uniform && rank_of(content.tag) == wanted;
      if (!content.retired && contents_.page_tag(content, page) == seen)
        block_level_.refresh_slot(content, page, seen);
    };
    if (changed.empty()) contents_.for_each_page(content, kAllPages, refresh);
    for (const ByteRange range : changed.ranges())
      contents_.for_each_page(content, content.format.pages_of(range), refresh);
    changed = {};
    lock.lock();
    if (is_uniform && rank_of(content.tag) == wanted) content.tag.ranks_are_stale = false;
    contents_.save(content);
  }
}

bool ContentPinner::set_pinned_parts(Content& content, const RangeSet& parts) {
  MutexLock lock(content.mutex);
  ContentTag& tag = content.tag;
  if (content.retired || tag.is_pinned() || parts == tag.pinned_parts ||
      !space_.repin(tag.pinned_bytes(), parts.empty() ? std::nullopt : std::optional(parts.size())))
    return false;
  // The tail of a growing file moves with each write, so only those slots are rewritten.
  RangeSet dropped = std::exchange(tag.pinned_parts, parts);
  RangeSet changed = parts;
  changed.remove(dropped);
  dropped.remove(parts);
  changed.add(dropped);
  if (tag.block_bytes > 0 && std::exchange(tag.ranks_are_stale, true)) changed = {};
  contents_.save(content);
  const Rank rank = rank_of(tag);
  lock.unlock();
  refresh_slots(content, std::move(changed), rank);
  return true;
}

void ContentPinner::set_pinned(const ContentRef& content, bool is_pinned) {
  MutexLock lock(content->mutex);
  set_pin(*content, is_pinned ? std::optional(content->tag.size) : std::nullopt);
  lock.unlock();
  refresh_slots(*content);
}

}  // namespace nearfs::cache
