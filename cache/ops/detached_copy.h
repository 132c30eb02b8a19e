// A copy that has left the cache while the kernel still reads or maps it. No tag describes it any
// more, and it is changed in place to keep it like its file. Not thread-safe.
//
// Once a program may have mapped it for writing, it has a checksum for each page, of the bytes that
// the file is known to hold there. A page that fails its checksum has been stored into.
#pragma once

#include <functional>
#include <list>
#include <optional>
#include <vector>

#include "cache/base/byte_range.h"
#include "cache/base/disk.h"
#include "cache/content/space_ledger.h"

namespace nearfs::cache {

class DetachedCopy {
 public:
  static constexpr std::uint64_t kPageSize = 64 * config::kKiB;

  // What it grows by is taken from `space`.
  static Result<DetachedCopy> adopt(SharedFile file, SpaceLedger& space, policy::Priority priority);

  std::uint64_t size() const { return size_; }

  // These three do to it what has been done to the file, and keep stores elsewhere in the page.
  // They fail with ENOSPC if the cache has no room for it to grow.
  Result<> write(std::span<const char> bytes, std::uint64_t offset);
  Result<> zero(ByteRange range);
  Result<> resize(std::uint64_t size);

  // `bytes` are the file's from `offset`, where a page begins, to where one or the file ends.
  // Writes the pages that differ, and returns whether any that it already had did.
  Result<bool> take_pages(std::span<const char> bytes, std::uint64_t offset);

  // Reads all of it, unless that has been done.
  Result<> watch_for_stores();
  // Null unless it watches for them. The second takes up the watch where another daemon left it.
  const std::vector<std::uint64_t>* checksums() const {
    return checksums_ ? &*checksums_ : nullptr;
  }
  void watch_for_stores(std::vector<std::uint64_t> checksums);
  // Calls `send` with each run of pages that have been stored into, until it fails. Returns whether
  // there was any. `range` begins where a page does.
  using Send = std::function<Result<>(std::span<const char> bytes, std::uint64_t offset)>;
  Result<bool> collect_stores(ByteRange range, const Send& send);

 private:
  DetachedCopy(SharedFile file, std::uint64_t size, SpaceLedger& space, policy::Priority priority)
      : file_(std::move(file)), size_(size), space_(&space), priority_(priority) {}

  // Padded with zeros, so that lengthening the file changes no checksum.
  Result<> read_pages(std::span<char> into, std::uint64_t offset) const;
  // Before `range` is set to `bytes`, or to zeros if there are none.
  Result<> expect_change(ByteRange range, std::span<const char> bytes);
  Result<> make_room_for(ByteRange range);
  void set_size(std::uint64_t size);

  SharedFile file_;
  std::uint64_t size_;
  SpaceLedger* space_;
  policy::Priority priority_;
  std::list<SpaceLedger::Reservation> room_;
  std::uint64_t reserved_ = 0;  // the sum of room_
  std::uint64_t spare_room_ = 0;
  std::optional<std::vector<std::uint64_t>> checksums_;
};

}  // namespace nearfs::cache
