// The cached data of one file at one version. Only cache/data and the levels look inside.
//
// A byte's value is in the staged page if that knows it, or else in the stored page if that is
// valid there, or else only at the origin. So whoever lets a staged page go unwritten also erases
// the stored one.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "cache/base/descriptor.h"
#include "cache/data/data_tags.h"
#include "cache/data/page_image.h"
#include "cache/staging/stager.h"
#include "policy/compression_backoff.h"

namespace nearfs::cache {

struct Fetch;

struct StagedPage {
  PageImageRef image;
  Stager::Charge charge;
  policy::Usage usage{};
  bool queued = false;  // a job that has yet to look at it will write it
};

template <typename Value>
void erase_pages(std::map<PageIndex, Value>& by_page, PageSpan pages) {
  by_page.erase(by_page.lower_bound(pages.first), by_page.lower_bound(pages.end));
}

struct Content {
  explicit Content(const ContentTag& stored)
      : id(stored.id),
        file(stored.file),
        format(stored.format),
        tag(stored),
        version(stored.version) {}

  // For both, the caller holds the mutex.
  // When the origin's bytes there have changed.
  void forget_fetches(PageSpan pages) {
    erase_pages(fetches, pages);
    erase_pages(awaiting_reader, pages);
  }
  std::shared_ptr<Fetch> fetch_of(PageIndex page) const {
    for (const auto* const by_page : {&fetches, &awaiting_reader}) {
      if (const auto found = by_page->find(page); found != by_page->end()) return found->second;
    }
    return nullptr;
  }

  const ContentId id;
  const FileId file;
  const PageFormat format;

  // Held while its data on the cache disk changes. Readers go without: the checksum tells them.
  std::mutex disk_mutex;
  policy::CompressionBackoff backoff;        // guarded by disk_mutex
  std::atomic<std::uint64_t> hit_bytes = 0;  // at the block level
  std::atomic<bool> was_hit = false;         // at the file level, since it came into memory

  std::shared_mutex mutex;  // guards all that follows; never held across reading or writing data
  ContentTag tag;
  bool is_saved = false;
  // Unset from the start of a change through the mount until the origin has named the result.
  // It goes into the tag once nothing is staged.
  std::optional<Version> version;
  // Out of date or evicted. Nothing more is served from it or added to it.
  bool retired = false;
  std::map<PageIndex, StagedPage> staged;
  // A fetch may stage only the pages that still name it here. A write takes its pages away.
  std::map<PageIndex, std::shared_ptr<Fetch>> fetches;
  // Pages that were fetched ahead stay in memory until they are read, or a cache that is full
  // would evict them first. A write takes its pages away from here too.
  std::map<PageIndex, std::shared_ptr<Fetch>> awaiting_reader;
  // Fetched ahead and not yet read, so that the first read does not count as a hit.
  RangeSet read_ahead;

  std::weak_ptr<const Descriptor> copy_file;  // while it happens to be open
  int kernel_holds = 0;
  bool needs_lease = false;  // to tell whether a mapping has outlived those
  // The kernel may be reading the copy itself, so changes must reach the file before they return.
  bool handed_out = false;
  // A user has asked for it, so its pages count as proven when they are stored.
  bool favoured = false;
  bool verifying = false;
  bool moving = false;   // up from the block level
  bool filling = false;  // being prefetched whole
  std::uint32_t tamperings = 0;
};

using ContentRef = std::shared_ptr<Content>;

// Takes the content's mutex.
inline bool is_retired(Content& content) {
  const std::shared_lock lock(content.mutex);
  return content.retired;
}

}  // namespace nearfs::cache
