// The level that stores a content as one copy and evicts it whole. The kernel can read a complete
// copy by itself (passthrough), so this also tracks which copies the kernel has. Thread-safe.
#pragma once

#include "cache/base/counters.h"
#include "cache/levels/file/copy_store.h"

namespace nearfs::cache {

// Takes and drops a write lease. The kernel grants one only on a file that nobody else has open or
// mapped, and else gives EAGAIN. Nothing else tells when a mapping has ended.
Result<> try_write_lease(const Descriptor& file);
// Whether the kernel has the copy open or mapped. `file` is its only descriptor in the daemon.
bool kernel_uses_copy(const Content& content, const Descriptor& file) REQUIRES(content.mutex);

class FileLevel final : public CacheLevel {
 public:
  FileLevel(TenantEviction& its_eviction, CopyIndex& index, CopyStore& copies,
            ContentTable& contents, Counters& counters)
      : CacheLevel(its_eviction),
        index_(index),
        copies_(copies),
        contents_(contents),
        counters_(counters) {}

  Result<> read_page(Content& content, PageIndex page, const PageTag& tag,
                     std::span<char> payload) override;
  void expect_read(Content& content) override;
  void mark(const Content& content, PageSpan pages, policy::Usage flags) override
      REQUIRES(content.mutex);
  // The whole copy goes, or it could be completed around damage that has not been read yet.
  bool discard_page(Content&, PageIndex, const PageTag&) override { return false; }
  void note_retired(const Content& content) override { index_.erase(content.file); }
  bool evict(TenantId tenant, policy::Priority at_most) override;
  void free_content(Content& retired) override REQUIRES(retired.disk_mutex) {
    copies_.remove(retired);
  }
  void clear() override;
  void load_content(const ContentTag& tag, bool is_garbage) override;
  std::uint64_t load(bool after_crash) override;
  void recount_after_crash() override;
  std::uint64_t folder_bytes() const override { return copies_.folder_bytes(); }
  void rank(policy::Worth worth, std::span<policy::ItemKey> items, Ranking& ranking) override;

  // The kernel is about to get the copy, which is spared from eviction until it lets go.
  void note_handed_out(const ContentRef& content) REQUIRES(content->mutex);
  // Whether the kernel still has it open or mapped. If not, it can be evicted again.
  bool is_in_kernel(const ContentRef& content);
  // Asks that of every copy that has been handed out.
  void take_back_unused();
  // Retires it, unless it has a pin or the kernel has it.
  bool try_retire(const ContentRef& content);

  // Evicts only the copy of a content that has pages at the block level too, or pinned parts that
  // belong there. False if it has neither, or the copy must stay.
  bool shed_copy(const ContentRef& content);

 private:
  CopyIndex& index_;
  CopyStore& copies_;
  ContentTable& contents_;
  Counters& counters_;
  // Only the thread that loads uses these two.
  std::unordered_set<ContentId> loaded_;
  std::uint64_t loaded_bytes_ = 0;

  Mutex mutex_;
  std::unordered_map<ContentId, ContentRef> handed_out_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
