// Finds, makes and retires contents, and keeps their tags and those of their pages in the metadata
// store. Thread-safe.
#pragma once

#include <deque>

#include "cache/base/live_table.h"
#include "cache/content/cache_level.h"
#include "cache/content/space_ledger.h"

namespace nearfs::cache {

inline std::string slot_key(BlockPlace place) {
  return row_key(KeyKind::kSlot, place.chunk, place.offset);
}

class ContentTable {
 public:
  ContentTable(MetadataStore& store, const Levels& levels, SpaceLedger& space);

  // While the metadata store is unreliable, no content is loaded or made.
  bool is_suspended() const { return !store_.reads_are_reliable(); }
  ContentRef find(FileId file);
  // The file must have no content. `tag.id` is filled in here. Null while the table is suspended.
  ContentRef create(ContentTag tag);
  ContentId newest_id();
  // Quick: what it has on disk becomes garbage, to be freed later.
  void retire(const ContentRef& content);
  // Retires those that are in memory.
  void retire_all();

  std::optional<PageTag> page_tag(const Content& content, PageIndex page)
      REQUIRES_SHARED(content.mutex);
  // The page must have no tag yet.
  void put_page(Content& content, PageIndex page, const PageTag& tag) REQUIRES(content.mutex);
  // The page keeps its place in the eviction order until forget_page().
  void erase_page(Content& content, PageIndex page, const PageTag& tag) REQUIRES(content.mutex);
  void forget_page(PageAddress address);
  // Writes the content's tag, atomically with the other changes.
  void save(Content& content, RowChanges together_with = {}) REQUIRES(content.mutex);

  // Gives it a row even if it has stored nothing, so that its id lasts beyond this open.
  void keep_id(Content& content);

  // These need no lock, and so may give tags that have changed since.
  std::optional<PageTag> page_tag(PageAddress address);
  void for_each_page(const Content& content, PageSpan pages,
                     const std::function<void(PageIndex, const PageTag&)>& visit);
  // Visits the tag of every content, garbage included. One that is retired meanwhile may be visited
  // twice.
  void load(const std::function<void(const ContentTag&, bool is_garbage)>& visit);
  // Visits the tag of each content that is not retired, until `visit` returns false.
  void for_each_file(const std::function<bool(const ContentTag&)>& visit);

  // The oldest retired content whose data has yet to be freed, or null.
  ContentRef take_garbage();
  std::size_t garbage_count();
  // Call it once the levels have freed the retired content.
  void erase_garbage_tags(const Content& content);

 private:
  MetadataStore& store_;
  const Levels& levels_;
  SpaceLedger& space_;
  LiveTable<FileId, Content> live_;

  Mutex mutex_;
  std::uint64_t last_id_ GUARDED_BY(mutex_);
  std::deque<ContentRef> garbage_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
