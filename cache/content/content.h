// The cached data of one file at one version. Thread-safe; only content/, levels/ and data/ use the
// guarded fields.
//
// A byte's value is in the staged page (in memory, waiting to be written) if that knows it, or else
// in the stored page if that is valid there, or else only at the origin. So whoever discards a
// staged page also erases the stored one.
#pragma once

#include <map>
#include <memory>

#include "cache/base/descriptor.h"
#include "cache/base/mutex.h"
#include "cache/content/page_codec.h"
#include "cache/content/stager.h"
#include "policy/compression_backoff.h"

namespace nearfs::cache {

struct Fetch;

struct StagedPage {
  PageImageRef image;
  Stager::Charge charge;
  policy::Usage usage{};
  bool queued = false;  // a stager job that has yet to start on it will write it
};

template <typename Map>
void erase_pages(Map& by_page, PageSpan pages) {
  by_page.erase(by_page.lower_bound(pages.first), by_page.lower_bound(pages.end));
}

struct Content {
  explicit Content(const ContentTag& stored, bool has_row = false, bool is_garbage = false)
      : id(stored.id),
        file(stored.file),
        format(stored.format),
        tag(stored),
        is_saved(has_row),
        version(stored.version),
        retired(is_garbage) {}

  // These take the mutex.
  bool is_retired() const {
    const ReaderLock lock(mutex);
    return retired;
  }
  // Every byte is stored.
  bool is_complete() const {
    const ReaderLock lock(mutex);
    return !retired && tag.valid_bytes == tag.size;
  }
  bool is_pinned() const { return current_tag().is_pinned(); }
  Level level() const {
    const ReaderLock lock(mutex);
    return tag.level;
  }
  std::uint64_t size() const {
    const ReaderLock lock(mutex);
    return tag.size;
  }
  bool has_pinned_parts() const {
    const ReaderLock lock(mutex);
    return !tag.pinned_parts.empty();
  }
  // Stored, or in memory.
  bool has_bytes() const {
    const ReaderLock lock(mutex);
    return !retired && (tag.valid_bytes > 0 || !staged.empty() || !awaiting_reader.empty());
  }
  bool awaits_first_reader() const {
    const ReaderLock lock(mutex);
    return is_unread;
  }
  ContentTag current_tag() const {
    const ReaderLock lock(mutex);
    return tag;
  }

  // Call it when those pages have changed at the origin.
  void forget_fetches(PageSpan pages) REQUIRES(mutex) {
    erase_pages(fetches, pages);
    erase_pages(awaiting_reader, pages);
  }

  const ContentId id;
  const FileId file;
  const PageFormat format;

  // Held while its data on the cache disk changes. Readers do not take it: a page that changes
  // under them fails its checksum.
  Mutex disk_mutex{LockRank::kContentDisk};
  policy::CompressionBackoff backoff GUARDED_BY(disk_mutex);
  std::atomic<std::uint64_t> hit_bytes = 0;  // at the block level
  std::atomic<bool> was_hit = false;         // at the file level, since it came into memory

  mutable SharedMutex mutex{LockRank::kContent};  // never held across reading or writing data
  ContentTag tag GUARDED_BY(mutex);
  bool is_saved GUARDED_BY(mutex);  // the tag has a row in the metadata store
  // Unset from the start of a change through the mount until we have the new version from the
  // origin. It goes into the tag once nothing is staged.
  std::optional<Version> version GUARDED_BY(mutex);
  // Out of date or evicted. Nothing more is served from it or added to it.
  bool retired GUARDED_BY(mutex);
  std::map<PageIndex, StagedPage> staged GUARDED_BY(mutex);
  // Fetches under way, each for all or part of a page. One may stage only the pages that it is
  // still listed for, and a write unlists it.
  std::multimap<PageIndex, std::shared_ptr<Fetch>> fetches GUARDED_BY(mutex);
  // Pages that were fetched ahead stay in memory until they are read, since a full cache would
  // evict them first. A write removes its pages from here too.
  std::map<PageIndex, std::shared_ptr<Fetch>> awaiting_reader GUARDED_BY(mutex);
  // Fetched ahead and not yet read, so that the first read does not count as a hit.
  RangeSet read_ahead GUARDED_BY(mutex);
  // Reading that is then no prefetch that has paid, or eviction would favour a scan of small files.
  bool was_fetched_at_open GUARDED_BY(mutex) = false;
  // All that it has was fetched before a reader came, and none has come yet.
  bool is_unread GUARDED_BY(mutex) = false;
  // That fetch, if the cache was full. It is stored only once the reader has come.
  std::shared_ptr<Fetch> held GUARDED_BY(mutex);
  std::uint64_t claimed_until GUARDED_BY(mutex) = 0;  // the end of the latest read of `read_ahead`
  // What the file level's policy has answered, while there is no copy: yes, or no for these bytes.
  bool is_copy_wanted GUARDED_BY(mutex) = false;
  std::optional<RangeSet> declined GUARDED_BY(mutex);

  std::weak_ptr<const Descriptor> copy_file GUARDED_BY(mutex);  // while it happens to be open
  int kernel_holds GUARDED_BY(mutex) = 0;                       // live PassthroughLeases
  bool may_still_be_mapped GUARDED_BY(mutex) = false;           // after the last of those has ended
  // The kernel may be reading the copy itself, so changes must reach the file before they return.
  bool handed_out GUARDED_BY(mutex) = false;
  // A user has asked for it to be cached, so eviction treats its new pages as if they had been
  // reused.
  bool favoured GUARDED_BY(mutex) = false;
  bool verifying GUARDED_BY(mutex) = false;        // its copy is being checked for passthrough
  bool moving GUARDED_BY(mutex) = false;           // its pages are moving to the file level
  bool moves_down_soon GUARDED_BY(mutex) = false;  // its pinned parts are to leave the copy
  bool filling GUARDED_BY(mutex) = false;          // being prefetched whole
  std::uint32_t tamperings GUARDED_BY(mutex) = 0;  // changes to the copy by others
};

using ContentRef = std::shared_ptr<Content>;

}  // namespace nearfs::cache
