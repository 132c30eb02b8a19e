#include "cache/data/data_cache.h"

#include "cache/data/fetcher.h"
#include "cache/data/garbage_collector.h"
#include "cache/data/page_store.h"
#include "cache/data/placer.h"
#include "cache/levels/file/file_level.h"

namespace nearfs::cache {

ContentRef DataCache::find(FileId file, const Version& version) {
  ContentRef content = contents_.find(file);
  if (!content) return nullptr;
  if (const ReaderLock lock(content->mutex); content->version == version) return content;
  contents_.retire(content);
  return nullptr;
}

ContentRef DataCache::create(const Admission& admission) {
  drop(admission.file);
  return placer_.create(admission);
}

bool DataCache::drop(FileId file) {
  const ContentRef content = contents_.find(file);
  if (!content) return false;
  const bool was_pinned = content->current_tag().has_pin();
  contents_.retire(content);
  return was_pinned;
}

void DataCache::unpin(FileId file) {
  const ContentRef content = contents_.find(file);
  if (!content) return;
  placer_.set_pinned(content, false);
  placer_.pin_parts(content, {});
}

void DataCache::note_changed(FileId file) {
  if (const ContentRef content = contents_.find(file))
    tenants_.of(content->current_tag().tenant).note_changed(file);
}

Residency DataCache::residency_of(Content& content) {
  const ReaderLock lock(content.mutex);
  const ContentTag& tag = content.tag;
  std::uint64_t staged_bytes = 0;
  for (const auto& [page, staged] : content.staged) {
    RangeSet only_staged = staged.image->known;
    if (const auto stored = contents_.page_tag(content, page))
      only_staged.remove(stored->valid(content.format));
    staged_bytes += only_staged.size();
  }
  Residency residency{.cached_bytes = tag.valid_bytes + staged_bytes,
                      .disk_bytes = tag.copy.value_or(CopyTag{}).disk_bytes + tag.chunk_bytes};
  const std::uint64_t paged = tag.block_bytes + (tag.level == Level::kBlock ? staged_bytes : 0);
  if (residency.cached_bytes > 0)
    residency.level = 2 * paged > residency.cached_bytes ? Level::kBlock : Level::kFile;
  return residency;
}

void DataCache::wait_until_loaded() const { garbage_collector_.wait_until_loaded(); }

PinRoom DataCache::pins() {
  garbage_collector_.wait_until_loaded();
  return space_.pins();
}

bool DataCache::has_data(FileId file) {
  const ContentRef content = contents_.find(file);
  if (!content) return false;
  const ReaderLock lock(content->mutex);
  return content->tag.valid_bytes > 0 || content->tag.has_pin() || !content->staged.empty() ||
         !content->fetches.empty();
}

bool DataCache::has_stored(Content& content, const RangeSet& ranges, std::optional<Level> level) {
  if (!level && content.is_complete()) return true;
  const ByteRange whole{0, content.size()};
  if (ranges.covers(whole) && !content.is_complete()) return false;
  for (const ByteRange range : ranges.ranges()) {
    RangeSet missing(range.within(whole));
    const auto note_page = [&](PageIndex page, const PageTag& tag) {
      if (!level || tag.level() == level) missing.remove(tag.valid_in_file(content.format, page));
    };
    contents_.for_each_page(content, content.format.pages_of(range.within(whole)), note_page);
    if (!missing.empty()) return false;
  }
  return !content.is_retired();
}

std::vector<RankedData> DataCache::ranked(Partition partition) {
  drain();
  return Ranking::of(partition, contents_, levels_, tenants_.size());
}

bool DataCache::evict(const ContentRef& content) {
  if (!content->has_pinned_parts()) return file_level_.try_retire(content);
  if (file_level_.is_in_kernel(content)) return false;
  placer_.pin_parts(content, content->current_tag().pinned_parts);
  placer_.drain();  // by when they have left the copy
  if (content->current_tag().copy && !file_level_.shed_copy(content)) return false;
  const MutexLock disk(content->disk_mutex);
  contents_.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag&) {
    const MutexLock lock(content->mutex);
    if (!content->tag.has_pinned_page({page, page + 1})) pages_.drop(*content, page);
  });
  return true;
}

void DataCache::drain() {
  garbage_collector_.wait_until_loaded();
  fetcher_.drain();
  placer_.drain();
  stager_.drain();
  garbage_collector_.tidy();
}

Result<> DataCache::flush() {
  drain();
  NEARFS_TRY(folder_.sync());
  return store_.sync();
}

void DataCache::tidy() {
  garbage_collector_.wait_until_loaded();
  garbage_collector_.tidy();
}

}  // namespace nearfs::cache
