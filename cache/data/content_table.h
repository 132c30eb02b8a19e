// Finds, makes and retires contents, and keeps their tags and those of their pages. Thread-safe.
#pragma once

#include <deque>
#include <functional>
#include <mutex>

#include "cache/base/live_table.h"
#include "cache/block_level/block_level.h"
#include "cache/data/content.h"
#include "cache/file_level/file_level.h"
#include "cache/tags/tag_store.h"

namespace nearfs::cache {

class ContentTable {
 public:
  ContentTable(TagStore& tags, FileLevel& file_level, BlockLevel& block_level, Space& space);

  // While the tags are in doubt, no content is loaded or made.
  bool is_suspended() const { return !tags_.reads_are_reliable(); }
  ContentRef find(FileId file);
  // The file must have no content. `tag.id` is filled in here. Null while it is suspended.
  ContentRef create(ContentTag tag);
  ContentId newest_id();
  // Quick: what it has on disk becomes garbage, to be purged later.
  void retire(const ContentRef& content);
  // Those that are in memory.
  void retire_all();

  // The caller holds the content's mutex: shared to read, exclusively to change.
  std::optional<PageTag> page_tag(const Content& content, PageIndex page);
  // Where there is none. Without `where`, it is in the copy.
  void put_page(Content& content, PageIndex page, PageTag tag, std::optional<ChunkOffset> where);
  // The page keeps its standing at the block level.
  void erase_page(Content& content, PageIndex page, const PageTag& tag);
  // Tells the block level the content's present priority and pin.
  void rank_page(const Content& content, PageIndex page, const PageTag& tag);
  void save(Content& content, TagChanges together_with = {});

  // These need no lock, and so may give tags that have changed since.
  std::optional<PageTag> page_tag(PageAddress address);
  void for_each_page(const Content& content, PageSpan pages,
                     const std::function<void(PageIndex, const PageTag&)>& visit);

  // Visits the tag of every content, garbage included. One that is retired
  // meanwhile may be visited twice.
  void load(const std::function<void(const ContentTag&, bool is_garbage)>& visit);
  // Until `visit` returns false.
  void for_each_file(const std::function<bool(const ContentTag&)>& visit);
  ContentRef take_garbage();
  std::size_t garbage_count();
  // Once the garbage's data is gone.
  void erase_garbage_tags(const Content& content);

 private:
  ContentId next_id();

  TagStore& tags_;
  FileLevel& file_level_;
  BlockLevel& block_level_;
  Space& space_;
  LiveTable<FileId, Content> live_;

  std::mutex mutex_;  // guards all that follows
  std::uint64_t last_id_;
  std::deque<ContentRef> garbage_;
};

}  // namespace nearfs::cache
