#include "cache/data/page_writer.h"

#include <algorithm>

namespace nearfs::cache {
namespace {

// The most that one job writes, so that it needs little room at a time and others get their turn.
constexpr std::uint64_t kLargestJobBytes = config::kMiB;
// A job makes room for all of its pages before it writes one. In a small cache, a few large jobs of
// a scan would find too few of the scan's own pages to evict, and take the working set's.
constexpr std::uint64_t kFewestJobsInTheCache = 128;
// A smaller file is mostly read whole, so checksums of its sectors would only enlarge its tags.
constexpr std::uint64_t kSmallestCopyReadInPart = config::kMiB;

}  // namespace

std::uint64_t PageWriter::pages_in_a_job(PageFormat format) const {
  const std::uint64_t bytes = std::min(kLargestJobBytes, space_.capacity() / kFewestJobsInTheCache);
  return std::max<std::uint64_t>(1, bytes / format.page_size);
}

void PageWriter::enqueue(const ContentRef& content, PageSpan pages) {
  const std::uint64_t job_pages = pages_in_a_job(content->format);
  std::vector<PageSpan> jobs;
  for (auto staged = content->staged.lower_bound(pages.first);
       staged != content->staged.end() && staged->first < pages.end; ++staged) {
    if (std::exchange(staged->second.queued, true)) continue;
    if (jobs.empty() || jobs.back().end != staged->first || jobs.back().count() == job_pages) {
      jobs.push_back({staged->first, staged->first});
    }
    ++jobs.back().end;
  }
  const Tenant& tenant = qos_.tenants.of(content->tag.tenant);
  for (const PageSpan job : jobs) {
    stager_.enqueue(
        {.priority = content->tag.effective_priority(job),
         .write =
             [this, content, job] {
               if (!write(content, job, std::nullopt)) skip(*content, job);
             },
         .skip = [this, content, job] { skip(*content, job); },
         .lane = {tenant.id, content->tag.level},
         .shares = tenant.shares,
         .bytes = std::min(job.count() * content->format.page_size, content->tag.size)});
  }
}

void PageWriter::enqueue_resize(const ContentRef& content) {
  const auto resize = [this, content] {
    const MutexLock disk(content->disk_mutex);
    if (const ReaderLock lock(content->mutex); !content->tag.copy) return;
    if (!copies_.edit(*content)) contents_.retire(content);
  };
  // If the job is skipped, the copy is resized before it is next written or handed out.
  stager_.enqueue({.priority = config::kHighestPriority, .write = resize, .skip = [] {}});
}

bool PageWriter::move(const ContentRef& content, PageSpan pages, Level to) {
  const bool moved = write(content, pages, to);
  // After a failure, one of them may have left its level and not reached the other.
  const MutexLock lock(content->mutex);
  enqueue(content, pages);
  return moved;
}

bool PageWriter::write(const ContentRef& content, PageSpan pages, Move move_to) {
  store_.wait_for_room();
  ReaderLock lock(content->mutex);
  if (content->retired) return false;
  const policy::Priority priority = content->tag.effective_priority(pages);
  std::optional<TenantId> asker = qos_.tenants.of(content->tag.tenant).id;
  if (content->tag.has_pinned_page(pages)) asker.reset();
  if (content->tag.level == Level::kFile) copy_index_.set_filling(content->file, true);
  lock.unlock();

  // Enough for either level, since the content may change levels while this waits.
  const std::uint64_t bytes = pages.count() * content->format.page_size;
  const std::optional<SpaceLedger::Reservation> room =
      space_.reserve(std::max(CopyStore::room_for(bytes), chunks_.room_for(bytes, pages.count())),
                     priority, asker);
  const Result<bool> written = room ? write_reserved(content, pages, move_to) : false;
  if (failed_with(written, ENOENT)) contents_.retire(content);
  if (!written && !failed_with(written, Abort::kContentRetired)) {
    write_warning_.log("cannot write to the cache disk: " + describe(written.error()));
  }

  lock.lock();
  const ContentTag& tag = content->tag;
  if (content->favoured && tag.copy) copy_index_.favour(content->file);
  if (!content->retired && tag.copy && tag.valid_bytes - tag.block_bytes == tag.size) {
    copy_index_.set_filling(content->file, false);
  }
  return written.value_or(false);
}

Result<bool> PageWriter::write_reserved(const ContentRef& content, PageSpan pages, Move move_to) {
  const MutexLock disk(content->disk_mutex);
  const Level level = content->level();
  if (move_to.value_or(level) != level) return false;

  std::optional<CopyStore::Edit> copy;
  if (level == Level::kFile) copy.emplace(NEARFS_TRY(copies_.edit(*content)));
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (!is_to_be_written(*content, page, move_to)) continue;
    pages_.restage(content, page);
    NEARFS_TRY(write_page(*content, page, copy ? &*copy : nullptr));
  }
  return true;
}

bool PageWriter::is_to_be_written(Content& content, PageIndex page, Move move_to) {
  const ReaderLock lock(content.mutex);
  if (!move_to) return content.staged.contains(page);
  const std::optional<PageTag> tag = contents_.page_tag(content, page);
  return tag && tag->level() != *move_to;
}

Result<> PageWriter::write_page(Content& content, PageIndex page, CopyStore::Edit* copy) {
  MutexLock lock(content.mutex);
  auto staged = content.staged.find(page);
  if (staged == content.staged.end()) return {};
  staged->second.queued = false;
  const PageImageRef image = staged->second.image;
  const config::Compression compression =
      content.handed_out ? config::Compression{} : content.tag.compression;
  const bool by_sector = copy == nullptr || content.tag.size >= kSmallestCopyReadInPart;
  lock.unlock();

  EncodedPage encoded(*image, {content.id, page}, content.format);
  if (compression.codec != config::Codec::kNone && content.backoff.should_try()) {
    content.backoff.note_attempt(encoded.compress(compression, copy != nullptr ? kDiskBlock : 1));
    counters_.add(&Traffic::compression_attempts);
  }
  const PageTag tag = encoded.tag(by_sector);
  std::optional<ChunkStore::Appended> appended;
  if (copy != nullptr) {
    NEARFS_TRY(copy->write_page(page, tag, encoded.payload()));
  } else if (tag.valid_units != 0) {
    appended.emplace(NEARFS_TRY(chunks_.append(encoded.payload(), Generation::kFresh)));
  }

  lock.lock();
  if (!appended) contents_.forget_page({content.id, page});
  staged = content.staged.find(page);
  // A page that has changed meanwhile has a job of its own.
  if (staged == content.staged.end() || staged->second.image != image) {
    if (appended) chunks_.release(appended->chunk, tag.stored_bytes);
    return {};
  }
  const policy::Usage usage = staged->second.usage;
  content.staged.erase(staged);
  if (tag.valid_units == 0) {
    contents_.save(content);
  } else if (appended) {
    block_level_.put_page(content, page, tag, *appended);
    if (content.favoured) block_level_.favour({content.id, page});
    block_level_.mark(content, {page, page + 1}, usage);
  } else {
    contents_.put_page(content, page, tag);
    copy->note_usage(usage);
  }
  return {};
}

void PageWriter::skip(Content& content, PageSpan pages) {
  const MutexLock lock(content.mutex);
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (!content.staged.contains(page)) continue;
    pages_.drop(content, page);
    pages_.note_skipped(content.tag.tenant, 1);
  }
}

}  // namespace nearfs::cache
