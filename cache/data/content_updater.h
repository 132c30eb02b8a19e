// Applies to a content the changes that the origin has taken through the mount. Thread-safe, but a
// file's changes come one at a time, between begin_change() and end_change().
#pragma once

#include "cache/data/placer.h"
#include "cache/levels/file/file_level.h"

namespace nearfs::cache {

class ContentUpdater {
 public:
  ContentUpdater(ContentTable& contents, PageStore& pages, PageWriter& writer, CopyStore& copies,
                 FileLevel& file_level, Placer& placer, SpaceLedger& space)
      : contents_(contents),
        pages_(pages),
        writer_(writer),
        copies_(copies),
        file_level_(file_level),
        placer_(placer),
        space_(space) {}

  // Before the origin is changed, so that a crash in between leaves nothing that looks valid.
  void begin_change(Content& content);
  void end_change(Content& content, const Version& version);

  // Waits for the cache disk only if the kernel reads the copy itself.
  void wrote(const ContentRef& content, std::uint64_t offset, std::span<const char> bytes,
             bool admit);
  void zeroed(const ContentRef& content, ByteRange range);
  void resized(const ContentRef& content, std::uint64_t size);

 private:
  void stage_write(const ContentRef& content, std::uint64_t offset, std::span<const char> bytes,
                   std::optional<Stager::Charge> charge);
  Result<> write_in_place(const ContentRef& content, std::uint64_t offset,
                          std::span<const char> bytes);
  // Runs `change` under the content's disk_mutex, or retires the content if the disk has stalled.
  void change_on_disk(const ContentRef& content, bool in_kernel,
                      const std::function<void()>& change);
  void drop_pages(Content& content, PageSpan pages) REQUIRES(content.disk_mutex);
  void resize_on_disk(const ContentRef& content, std::uint64_t old_size, std::uint64_t size,
                      bool in_kernel) REQUIRES(content->disk_mutex);

  ContentTable& contents_;
  PageStore& pages_;
  PageWriter& writer_;
  CopyStore& copies_;
  FileLevel& file_level_;
  Placer& placer_;
  SpaceLedger& space_;
};

}  // namespace nearfs::cache
