// Writes staged pages to their content's level, on the stager's threads. Thread-safe.
#pragma once

#include "cache/data/page_store.h"

namespace nearfs::cache {

class PageWriter {
 public:
  struct Parts {
    TagStore& tags;
    ContentTable& contents;
    PageStore& pages;
    CopyStore& copies;
    FileLevel& file_level;
    ChunkStore& chunks;
    BlockLevel& block_level;
    Space& space;
    Stager& stager;
    Counters& counters;
    Sharing& sharing;
  };

  explicit PageWriter(const Parts& parts) : parts_(parts) {}

  // The most that are to be written at once.
  std::uint64_t pages_in_a_job(PageFormat format) const;
  // With the content's mutex held. Has those of the pages that are staged written soon.
  void enqueue(const ContentRef& content, PageSpan pages);
  // With the content's mutex held. Has its copy given its size soon.
  void enqueue_resize(const ContentRef& content);
  // Takes those of the pages that are at the block level into the copy, now. Returns false if the
  // rest should not follow.
  bool move_up(const ContentRef& content, PageSpan pages);

 private:
  enum class Source : std::uint8_t { kStaged, kBlockLevel };

  Result<> write(const ContentRef& content, PageSpan pages, Source source);
  Result<> write_reserved(const ContentRef& content, PageSpan pages, Source source);
  bool is_at(Content& content, PageIndex page, Source source);
  // To the copy if there is one, and else to a chunk.
  Result<> write_page(Content& content, PageIndex page, CopyStore::Edit* copy);
  void skip(Content& content, PageSpan pages);

  const Parts parts_;
  RepeatedWarning write_warning_;
};

}  // namespace nearfs::cache
