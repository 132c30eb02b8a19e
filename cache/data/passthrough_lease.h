// Gives complete copies to the kernel, which then reads them without the daemon. Thread-safe.
#pragma once

#include "cache/base/executor.h"
#include "cache/content/content.h"

namespace nearfs::cache {

class ContentTable;
class CopyStore;
class FileLevel;
class PageStore;
class SpaceLedger;

// While this lives, and afterwards for as long as the kernel has the copy open or mapped, changes
// made through the mount reach the copy before they return. After a change at the origin it is no
// longer current, and its holder has to keep the file up to date.
class PassthroughLease {
 public:
  PassthroughLease(const ContentRef& content, SharedFile file, SpaceLedger& space)
      REQUIRES(content->mutex);
  PassthroughLease(const PassthroughLease&) = delete;
  PassthroughLease& operator=(const PassthroughLease&) = delete;
  ~PassthroughLease();

  const ContentRef& content() const { return content_; }
  FileId file_id() const { return content_->file; }
  ContentId content_id() const { return content_->id; }
  const SharedFile& shared_file() const { return file_; }
  const Descriptor& file() const { return *file_; }
  bool is_current() const { return !content_->is_retired(); }
  std::uint64_t size() const { return content_->size(); }
  // True on disks where nothing tells whether a mapping has outlived its handle. The holder must
  // then keep the lease until there can be no mapping.
  bool hides_mappings() const { return hides_mappings_; }

 private:
  const ContentRef content_;
  const SharedFile file_;
  SpaceLedger& space_;
  const bool hides_mappings_;
};

class PassthroughLeases {
 public:
  PassthroughLeases(ContentTable& contents, CopyStore& copies, PageStore& pages, FileLevel& level,
                    SpaceLedger& space, Executor& executor)
      : contents_(contents),
        copies_(copies),
        pages_(pages),
        level_(level),
        space_(space),
        verifier_(executor, 1) {}

  // Null unless the copy is complete and known to be undamaged. One that is only complete is
  // verified in the background, for a later open.
  std::unique_ptr<PassthroughLease> offer(const ContentRef& content);
  // For a copy that the last daemon gave to the kernel. `tag` has its ids. Unless it is of
  // `current`, which may be null, it has been retired.
  std::unique_ptr<PassthroughLease> inherit(const ContentTag& tag, ContentRef current,
                                            Descriptor file);

 private:
  void verify(const ContentRef& content, std::uint32_t tamperings, const std::stop_token& stop);

  ContentTable& contents_;
  CopyStore& copies_;
  PageStore& pages_;
  FileLevel& level_;
  SpaceLedger& space_;
  TaskGroup verifier_;
};

}  // namespace nearfs::cache
