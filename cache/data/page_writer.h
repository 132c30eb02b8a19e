// Writes staged pages to their content's level, as jobs of the stager. Thread-safe.
#pragma once

#include "cache/data/page_store.h"
#include "cache/levels/block/block_level.h"
#include "cache/levels/file/copy_store.h"

namespace nearfs::cache {

class PageWriter {
 public:
  PageWriter(MetadataStore& store, ContentTable& contents, PageStore& pages, CopyStore& copies,
             CopyIndex& copy_index, ChunkStore& chunks, BlockLevel& block_level, SpaceLedger& space,
             Stager& stager, Counters& counters, Qos& qos)
      : store_(store),
        contents_(contents),
        pages_(pages),
        copies_(copies),
        copy_index_(copy_index),
        chunks_(chunks),
        block_level_(block_level),
        space_(space),
        stager_(stager),
        counters_(counters),
        qos_(qos) {}

  // The most that are to be written at once.
  std::uint64_t pages_in_a_job(PageFormat format) const;
  // Has those of the pages that are staged written soon.
  void enqueue(const ContentRef& content, PageSpan pages) REQUIRES(content->mutex);
  // Has its copy given the content's size soon.
  void enqueue_resize(const ContentRef& content);
  // Takes those of the pages that are at the other level to this one, now. Returns false if the
  // rest should not follow.
  bool move(const ContentRef& content, PageSpan pages, Level to);

 private:
  // The level that pages are moving to. Without one, it is the staged pages that are written.
  using Move = std::optional<Level>;

  // These two give false if the pages were not all written.
  bool write(const ContentRef& content, PageSpan pages, Move move_to);
  Result<bool> write_reserved(const ContentRef& content, PageSpan pages, Move move_to);
  bool is_to_be_written(Content& content, PageIndex page, Move move_to);
  // To the copy if there is one, and else to a chunk.
  Result<> write_page(Content& content, PageIndex page, CopyStore::Edit* copy)
      REQUIRES(content.disk_mutex);
  void skip(Content& content, PageSpan pages);

  MetadataStore& store_;
  ContentTable& contents_;
  PageStore& pages_;
  CopyStore& copies_;
  CopyIndex& copy_index_;
  ChunkStore& chunks_;
  BlockLevel& block_level_;
  SpaceLedger& space_;
  Stager& stager_;
  Counters& counters_;
  Qos& qos_;
  RepeatedWarning write_warning_;
};

}  // namespace nearfs::cache
