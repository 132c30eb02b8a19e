#include "cache/levels/file/file_level.h"

#include <fcntl.h>

#include <csignal>

#include "cache/content/ranking.h"

namespace nearfs::cache {

Result<> try_write_lease(const Descriptor& file) {
  // Should the lease be broken in this instant, the signal is one that is ignored by default.
  ::fcntl(file.get(), F_SETSIG, SIGURG);
  NEARFS_TRY(checked(::fcntl(file.get(), F_SETLEASE, F_WRLCK)));
  ::fcntl(file.get(), F_SETLEASE, F_UNLCK);
  return {};
}

bool kernel_uses_copy(const Content& content, const Descriptor& file) {
  return content.kernel_holds > 0 || (content.may_still_be_mapped && !try_write_lease(file));
}

Result<> FileLevel::read_page(Content& content, PageIndex page, const PageTag& tag,
                              std::span<char> payload) {
  return copies_.read_page(content, page, tag, payload);
}

void FileLevel::expect_read(Content& content) {
  if (const ReaderLock lock(content.mutex); !content.tag.copy) return;
  if (const Result<SharedFile> copy = copies_.file_of(content))
    ::posix_fadvise((*copy)->get(), 0, 0, POSIX_FADV_WILLNEED);
}

void FileLevel::mark(const Content& content, PageSpan /*pages*/, policy::Usage flags) {
  if (content.tag.copy && !content.retired) index_.mark(content.file, flags);
}

bool FileLevel::evict(TenantId tenant, policy::Priority at_most) {
  const std::optional<policy::ItemKey> victim = eviction.take_victim(tenant, at_most);
  if (!victim) return false;
  const ContentRef content = contents_.find(FileId{std::to_underlying(*victim)});
  if (!content) return true;
  if (shed_copy(content) || try_retire(content)) {
    counters_.add(&Traffic::evictions);
  } else if (const ReaderLock lock(content->mutex); !content->retired) {
    index_.admit(content->tag);
  }
  return true;
}

bool FileLevel::shed_copy(const ContentRef& content) {
  const MutexLock disk(content->disk_mutex);
  MutexLock lock(content->mutex);
  const bool outlives_copy = content->tag.block_bytes > 0 || !content->tag.pinned_parts.empty();
  if (!outlives_copy || content->tag.is_pinned() || content->handed_out) return false;
  content->tag.level = Level::kBlock;
  lock.unlock();
  contents_.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag& seen) {
    if (seen.level() != Level::kFile) return;
    const MutexLock erasing(content->mutex);
    if (!content->retired && contents_.page_tag(*content, page) == seen)
      contents_.erase_page(*content, page, seen);
  });
  copies_.remove(*content);
  lock.lock();
  if (!content->retired) index_.erase(content->file);
  return true;
}

bool FileLevel::try_retire(const ContentRef& content) {
  // Keeps it from being handed out between the check and the retirement.
  const MutexLock disk(content->disk_mutex);
  if (content->current_tag().has_pin() || is_in_kernel(content)) return false;
  contents_.retire(content);
  return true;
}

void FileLevel::clear() {
  copies_.close_all();
  copies_.remove_all_but({});
  index_.clear();
}

void FileLevel::load_content(const ContentTag& tag, bool is_garbage) {
  if (!tag.copy || !loaded_.insert(tag.id).second) return;
  loaded_bytes_ += tag.copy->disk_bytes;
  if (!is_garbage) index_.admit(tag);
}

std::uint64_t FileLevel::load(bool after_crash) {
  const std::unordered_set<ContentId> known = std::exchange(loaded_, {});
  if (after_crash) copies_.remove_all_but(known);
  return loaded_bytes_;
}

// A copy may have grown after its last tag was written.
void FileLevel::recount_after_crash() {
  contents_.for_each_file([this](const ContentTag& tag) {
    if (const ContentRef content = tag.copy ? contents_.find(tag.file) : nullptr) {
      const MutexLock disk(content->disk_mutex);
      if (const auto copy = copies_.file_of(*content)) copies_.inspect(*content, **copy);
    }
    return true;
  });
}

void FileLevel::rank(policy::Worth worth, std::span<policy::ItemKey> items, Ranking& ranking) {
  for (std::size_t place = 0; place < items.size(); ++place) {
    const auto found = ranking.with_copy.find(FileId{std::to_underlying(items[place])});
    if (found == ranking.with_copy.end()) continue;
    const Ranking::File& file = found->second;
    RangeSet ranges;
    if (file.is_whole_copy) {
      ranges.add(kWholeFile);
    } else if (const ContentRef content = contents_.find(file.id)) {
      contents_.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag& tag) {
        if (tag.level() == Level::kFile) ranges.add(tag.valid_in_file(content->format, page));
      });
    }
    ranking.add(file, std::move(ranges), worth, place, items.size());
  }
}

void FileLevel::note_handed_out(const ContentRef& content) {
  if (std::exchange(content->handed_out, true)) return;
  index_.set_handed_out(content->file, true);
  const MutexLock listing(mutex_);
  handed_out_.emplace(content->id, content);
}

bool FileLevel::is_in_kernel(const ContentRef& content) {
  if (const ReaderLock lock(content->mutex); !content->handed_out) return false;
  const Result<SharedFile> file = copies_.file_of(*content);
  const MutexLock lock(content->mutex);
  if (!content->handed_out) return false;
  if (!content->retired) {
    if (file ? kernel_uses_copy(*content, **file)
             : content->kernel_holds > 0 || !is_damage(file.error()))
      return true;
    index_.set_handed_out(content->file, false);
  }
  content->handed_out = false;
  const MutexLock listing(mutex_);
  handed_out_.erase(content->id);
  return false;
}

void FileLevel::take_back_unused() {
  MutexLock listing(mutex_);
  const std::unordered_map<ContentId, ContentRef> all = handed_out_;
  listing.unlock();
  for (const auto& [id, content] : all) is_in_kernel(content);
}

}  // namespace nearfs::cache
