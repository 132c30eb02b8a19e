// The tags that describe cached data in the metadata store. Plain values, whose fields() are part
// of the on-disk format.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "cache/base/attributes.h"
#include "cache/base/byte_range.h"
#include "cache/base/clock.h"
#include "cache/base/encoding.h"
#include "cache/base/ids.h"
#include "policy/eviction/eviction_policy.h"
#include "policy/placement.h"

namespace nearfs::cache {

using policy::kLevelCount;
using policy::Level;

// A page's number within its file.
using PageIndex = std::uint64_t;

struct PageAddress {
  ContentId content{};
  PageIndex page = 0;
};

struct PageSpan {
  PageIndex first = 0;
  PageIndex end = 0;  // exclusive

  std::uint64_t count() const { return end - first; }
};

inline constexpr PageSpan kAllPages{.first = 0, .end = UINT64_MAX};

// How a file is cut into pages. Fixed for the life of its content.
struct PageFormat {
  std::uint32_t page_size = config::kDefaultPageSize.bytes;

  ByteRange bytes_of(PageIndex page) const { return ByteRange::at(page * page_size, page_size); }
  // The part of `range` that lies in `page`, counted from the page's start.
  ByteRange part_in(PageIndex page, ByteRange range) const {
    return range.within(bytes_of(page)).relative_to(bytes_of(page).begin);
  }
  PageSpan pages_of(ByteRange range) const {
    if (range.empty()) return {};
    return {range.begin / page_size, ((range.end - 1) / page_size) + 1};
  }
  // The pages that the ranges touch, as far as a file of that size reaches.
  RangeSet whole_pages(const RangeSet& ranges, std::uint64_t size) const {
    RangeSet pages;
    for (const ByteRange range : ranges.ranges())
      pages.add(round_out(range.within({0, size}), page_size).within({0, size}));
    return pages;
  }
  // A page has 64 units, which are valid or not one by one.
  std::uint64_t unit_size() const { return page_size / 64; }
  // And up to 16 sectors, which are the least that is fetched, or read from the cache disk.
  std::uint64_t sector_size() const {
    return std::max<std::uint64_t>(page_size / 16, config::kMinPageSize.bytes);
  }

  static auto fields(auto& self, auto& visit) { return visit(self.page_size); }
};

// Where the block level has a page.
struct BlockPlace {
  ChunkId chunk{};
  std::uint32_t offset = 0;
  FileId file{};  // lets eviction find the page's content

  bool operator==(const BlockPlace&) const = default;
  static auto fields(auto& self, auto& visit) { return visit(self.chunk, self.offset, self.file); }
};

// Only stored pages have a tag, so there is one state.
enum class PageState : std::uint8_t { kValid };

// One stored page. Its payload is its valid units, end to end, and perhaps compressed.
struct PageTag {
  PageState state = PageState::kValid;
  std::uint64_t valid_units = 0;  // a bit for each
  std::uint32_t length = 0;       // where the last valid unit ends; it may be short
  config::Codec codec = config::Codec::kNone;
  std::uint32_t stored_bytes = 0;   // of the payload
  std::uint64_t checksum = 0;       // of the payload
  std::optional<BlockPlace> place;  // unset: in the content's copy
  // Four bytes for each sector up to `length`: the checksum of its valid bytes. Without these, the
  // payload can only be read whole.
  std::string sector_checksums;

  // Counted from the page's start.
  RangeSet valid(PageFormat format) const;
  // The same, counted from the file's start.
  RangeSet valid_in_file(PageFormat format, PageIndex page) const;
  Level level() const { return place ? Level::kBlock : Level::kFile; }

  bool operator==(const PageTag&) const = default;
  static auto fields(auto& self, auto& visit) {
    return visit(self.state, self.valid_units, self.length, self.codec, self.stored_bytes,
                 self.checksum, self.place, Added{self.sector_checksums});
  }
};

// The reverse of a BlockPlace: which page lies at an offset of a chunk. It repeats what eviction
// needs to know of the content, so that a mount loads the block level from these alone.
struct SlotTag {
  FileId file{};
  ContentId content{};
  PageIndex page = 0;
  std::uint32_t bytes = 0;
  policy::Priority priority = 0;
  bool pinned = false;
  config::TenantKey tenant{};

  static auto fields(auto& self, auto& visit) {
    return visit(self.file, self.content, self.page, self.bytes, self.priority, self.pinned,
                 Added{self.tenant});
  }
};

// How a copy's file looked when we last changed it, to notice if anyone else has.
struct CopyStamp {
  std::uint64_t size = 0;
  FileTime modified;

  bool operator==(const CopyStamp&) const = default;
  static auto fields(auto& self, auto& visit) { return visit(self.size, self.modified); }
};

// A copy is the file level's sparse file for one content.
struct CopyTag {
  CopyStamp stamp;
  std::uint64_t disk_bytes = 0;  // as counted against the cache's size
  bool has_holes = true;
  // The era in which it was created or last verified. The kernel checks no checksum, so it gets a
  // copy only if that is the present era.
  Era verified_in_era = Era::kNone;

  static auto fields(auto& self, auto& visit) {
    return visit(self.stamp, self.disk_bytes, self.has_holes, self.verified_in_era);
  }
};

// For a content whose rule has a `max_age`.
struct AgeLimit {
  std::uint64_t seconds = 0;
  WallTime used_at;  // may be early by the precision, so that not every use writes the tag

  static Duration precision_of(Duration max_age) { return max_age / 16; }
  Duration max_age() const { return std::chrono::seconds(seconds); }
  bool has_passed(WallTime now) const {
    return now - used_at > max_age() && now - used_at - max_age() > precision_of(max_age());
  }

  static auto fields(auto& self, auto& visit) { return visit(self.seconds, self.used_at); }
};

// How much of the start and of the end of a file is pinned.
struct PinnedEnds {
  std::uint64_t head = 0;
  std::uint64_t tail = 0;

  RangeSet of(std::uint64_t size) const {
    RangeSet ranges({0, std::min(size, head)});
    ranges.add({size - std::min(size, tail), size});
    return ranges;
  }
  bool operator==(const PinnedEnds&) const = default;

  static auto fields(auto& self, auto& visit) { return visit(self.head, self.tail); }
};

struct ContentTag {
  ContentId id{};
  FileId file{};
  PageFormat format;
  Level level = Level::kFile;  // where its next pages go
  // From the rule of its latest open.
  config::CacheMode mode = config::CacheMode::kAuto;
  policy::Priority priority = 0;
  config::Compression compression;
  bool by_caller = false;                    // that rule depends on who opens the file
  std::optional<std::uint64_t> pinned_size;  // if pinned, the size that has room promised
  // Its SlotTags may still have an earlier priority, pin or tenant.
  bool ranks_are_stale = false;
  std::uint32_t opens = 0;  // while at the block level, up to a few
  // Unset while a change made through the mount has yet to reach the stored pages, or to get its
  // version from the origin. A content that is loaded without one is dropped.
  std::optional<Version> version;
  std::uint64_t size = 0;
  std::uint64_t valid_bytes = 0;  // in stored pages
  std::uint64_t block_bytes = 0;  // of those, at the block level
  std::uint64_t chunk_bytes = 0;  // what those take there
  std::uint64_t plain_bytes = 0;  // of the valid bytes, uncompressed in the copy
  std::optional<CopyTag> copy;    // once the file level has a file for it
  config::TenantKey tenant{};
  AppKey admitted_by{};  // the application that cached it, until it is read again

  // Whole pages, which have room promised. Empty if all of it is pinned. A copy is evicted whole,
  // so a content that has any is kept at the block level.
  RangeSet pinned_parts;
  std::optional<AgeLimit> age_limit;
  // By rules that ask about the opener, which cannot be decided again without that program.
  PinnedEnds openers_ends;

  // All of it.
  bool is_pinned() const { return pinned_size.has_value(); }
  bool has_pinned_page(PageSpan pages) const {
    return is_pinned() || pinned_parts.overlaps({format.bytes_of(pages.first).begin,
                                                 format.bytes_of(pages.end).begin});
  }
  // Nothing if it has no pin of either kind.
  std::optional<std::uint64_t> pinned_bytes() const {
    return pinned_parts.empty() ? pinned_size : pinned_parts.size();
  }
  bool has_pin() const { return pinned_bytes().has_value(); }
  // The priority of those pages for staging and for making room, where pins come first.
  policy::Priority effective_priority(PageSpan pages) const {
    return has_pinned_page(pages) ? config::kHighestPriority : priority;
  }
  SlotTag slot_for(PageIndex page, const PageTag& tag) const {
    return {file, id, page, tag.stored_bytes, priority, has_pinned_page({page, page + 1}), tenant};
  }

  static auto fields(auto& self, auto& visit) {
    return visit(self.id, self.file, self.format, self.level, self.mode, self.priority,
                 self.compression.codec, self.compression.level, self.by_caller, self.pinned_size,
                 self.ranks_are_stale, self.opens, self.version, self.size, self.valid_bytes,
                 self.block_bytes, self.chunk_bytes, self.plain_bytes, self.copy,
                 Added{self.tenant}, Added{self.admitted_by}, Added{self.pinned_parts},
                 Added{self.age_limit}, Added{self.openers_ends});
  }
};

}  // namespace nearfs::cache
