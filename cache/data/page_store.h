// A content's pages as readers and writers meet them: staged in memory, or stored at either level
// and checked against their checksums. Thread-safe.
//
// No caller holds the content's mutex, unless it says so.
#pragma once

#include "cache/base/log.h"
#include "cache/data/content_table.h"
#include "cache/file_level/copy_store.h"
#include "cache/stats/counters.h"
#include "cache/tenants/sharing.h"

namespace nearfs::cache {

// Whether a failed load says that the page is damaged, and not only that it cannot be had now.
bool is_damage(Errno error);

class PageStore {
 public:
  PageStore(ContentTable& contents, CopyStore& copies, ChunkStore& chunks, BlockLevel& block_level,
            FileLevel& file_level, Sharing& sharing, Stager& stager, Counters& counters)
      : contents_(contents),
        copies_(copies),
        chunks_(chunks),
        block_level_(block_level),
        file_level_(file_level),
        sharing_(sharing),
        stager_(stager),
        counters_(counters) {}

  // Reads a stored page into its places in `into`. Fails with EAGAIN if `tag` is no longer the
  // page's. Damage has been dealt with.
  Result<> load(const ContentRef& content, PageIndex page, const PageTag& tag,
                std::span<char> into);

  // Has the disk begin to read its copy, if it has one.
  void expect_read(Content& content);

  // Staging memory for `pages` of a file of that size, or nothing if they have to be skipped.
  std::optional<Stager::Charge> reserve(Content& content, PageSpan pages, std::uint64_t size);
  // With the content's mutex held. `image` goes over what is staged. The caller enqueues it.
  static void stage(Content& content, PageIndex page, PageImageRef image, Stager::Charge& charge,
                    policy::Usage usage);
  // With the content's mutex held. Gives the pages those flags, wherever they are.
  void mark(Content& content, PageSpan pages, policy::Usage flags);
  void note_skipped(config::TenantKey tenant, std::uint64_t pages);
  // Moves what is stored of the page into staging, so that it can be stored anew. The caller holds
  // disk_mutex, and then writes or enqueues it.
  void absorb(const ContentRef& content, PageIndex page);
  // With the content's mutex held. Forgets what is staged and what is stored of the page.
  void drop(Content& content, PageIndex page);

 private:
  ContentTable& contents_;
  CopyStore& copies_;
  ChunkStore& chunks_;
  BlockLevel& block_level_;
  FileLevel& file_level_;
  Sharing& sharing_;
  Stager& stager_;
  Counters& counters_;
  RepeatedWarning damage_warning_;
};

}  // namespace nearfs::cache
