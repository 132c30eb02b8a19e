// A content's pages as readers and writers meet them: staged in memory, or stored at a level and
// checked against their checksums. Thread-safe. Callers hold the content's mutex only where that is
// required.
#pragma once

#include "cache/base/counters.h"
#include "cache/base/log.h"
#include "cache/content/content_table.h"
#include "cache/qos/qos.h"

namespace nearfs::cache {

enum class PageLoad : std::uint8_t {
  kLoaded,
  kTagChanged,  // the page has been rewritten, moved or dropped since its tag was read
};

class PageStore {
 public:
  PageStore(ContentTable& contents, const Levels& levels, Qos& qos, Stager& stager,
            Counters& counters)
      : contents_(contents), levels_(levels), qos_(qos), stager_(stager), counters_(counters) {}

  // Reads a stored page's valid bytes, or at least those in `wanted`, to their offsets in `into`.
  // If the error is_damage(), the damaged data has been dropped.
  Result<PageLoad> load(const ContentRef& content, PageIndex page, const PageTag& tag,
                        std::span<char> into, ByteRange wanted = kWholeFile);
  // The bytes of the page that are neither staged nor stored, counted from the file's start.
  RangeSet missing(const Content& content, PageIndex page) REQUIRES_SHARED(content.mutex);
  // A hint that all of it will be read soon.
  void expect_read(Content& content);

  // Staging memory for `pages` of a file of that size, or nothing if they have to be skipped.
  std::optional<Stager::Charge> reserve(Content& content, PageSpan pages, std::uint64_t size);
  // Lays `image` over what is staged. The caller then has the PageWriter enqueue the page.
  static void stage(Content& content, PageIndex page, PageImageRef image, Stager::Charge& charge,
                    policy::Usage usage) REQUIRES(content.mutex);
  // Gives the pages those flags, wherever they are.
  void mark(Content& content, PageSpan pages, policy::Usage flags) REQUIRES(content.mutex);
  void note_skipped(config::TenantKey tenant, std::uint64_t pages);
  // Moves what is stored of the page into staging, so that it can be stored anew. The caller then
  // writes or enqueues it.
  void restage(const ContentRef& content, PageIndex page) REQUIRES(content->disk_mutex);
  // Forgets what is staged and what is stored of the page.
  void drop(Content& content, PageIndex page) REQUIRES(content.mutex);

 private:
  ContentTable& contents_;
  const Levels& levels_;
  Qos& qos_;
  Stager& stager_;
  Counters& counters_;
  RepeatedWarning damage_warning_;
};

}  // namespace nearfs::cache
