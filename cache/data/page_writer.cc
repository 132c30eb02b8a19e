#include "cache/data/page_writer.h"

#include <algorithm>

namespace nearfs::cache {
namespace {

// The most that one job writes, so that it needs little room at a time and others get their turn.
constexpr std::uint64_t kLargestJobBytes = config::kMiB;
// Each job evicts for all of its pages before it writes one, so in a small cache a few large ones
// would run out of a scan's pages and take those of the working set.
constexpr std::uint64_t kFewestJobsInTheCache = 128;

}  // namespace

std::uint64_t PageWriter::pages_in_a_job(PageFormat format) const {
  const std::uint64_t bytes =
      std::min(kLargestJobBytes, parts_.space.capacity() / kFewestJobsInTheCache);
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
  const Tenant& tenant = parts_.sharing.tenants.of(content->tag.tenant);
  for (const PageSpan job : jobs) {
    parts_.stager.enqueue(
        {.priority = content->tag.urgency(),
         .write =
             [this, content, job] {
               if (!write(content, job, Source::kStaged)) skip(*content, job);
             },
         .skip = [this, content, job] { skip(*content, job); },
         .lane = {tenant.id, content->tag.level},
         .shares = tenant.shares,
         .bytes = std::min(job.count() * content->format.page_size, content->tag.size)});
  }
}

void PageWriter::enqueue_resize(const ContentRef& content) {
  const auto resize = [this, content] {
    const std::scoped_lock disk(content->disk_mutex);
    if (const std::shared_lock lock(content->mutex); !content->tag.copy) return;
    if (!parts_.copies.edit(*content)) parts_.contents.retire(content);
  };
  // If it is skipped, that is done before the copy is next written or handed out.
  parts_.stager.enqueue({.priority = config::kHighestPriority, .write = resize, .skip = [] {}});
}

bool PageWriter::move_up(const ContentRef& content, PageSpan pages) {
  const bool moved = write(content, pages, Source::kBlockLevel).has_value();
  // After a failure, one of them may have left the block level and not reached the copy.
  const std::scoped_lock lock(content->mutex);
  enqueue(content, pages);
  return moved;
}

Result<> PageWriter::write(const ContentRef& content, PageSpan pages, Source source) {
  parts_.tags.wait_for_room();
  std::shared_lock lock(content->mutex);
  if (content->retired) return fail(ECANCELED);
  const policy::Priority priority = content->tag.urgency();
  std::optional<TenantId> asker = parts_.sharing.tenants.of(content->tag.tenant).id;
  if (content->tag.is_pinned()) asker.reset();
  if (content->tag.level == Level::kFile) parts_.file_level.set_filling(content->file, true);
  lock.unlock();

  // Enough for either level, since the content may change levels while this waits.
  const std::uint64_t bytes = pages.count() * content->format.page_size;
  const std::optional<Space::Reservation> room = parts_.space.reserve(
      std::max(CopyStore::room_for(bytes), parts_.chunks.room_for(bytes, pages.count())), priority,
      asker);
  const Result<> written = room ? write_reserved(content, pages, source) : fail(ECANCELED);
  if (failed_with(written, ENOENT)) parts_.contents.retire(content);
  if (!written && !failed_with(written, ECANCELED)) {
    write_warning_.log("cannot write to the cache disk: " + describe(written.error()));
  }

  lock.lock();
  const ContentTag& tag = content->tag;
  if (content->favoured && tag.copy) parts_.file_level.favour(content->file);
  if (!content->retired && tag.copy && tag.valid_bytes - tag.block_bytes == tag.size) {
    parts_.file_level.set_filling(content->file, false);
  }
  return written;
}

Result<> PageWriter::write_reserved(const ContentRef& content, PageSpan pages, Source source) {
  const std::scoped_lock disk(content->disk_mutex);
  std::shared_lock lock(content->mutex);
  const Level level = content->tag.level;
  lock.unlock();
  if (source == Source::kBlockLevel && level != Level::kFile) return fail(ECANCELED);

  std::optional<CopyStore::Edit> copy;
  if (level == Level::kFile) copy.emplace(NEARFS_TRY(parts_.copies.edit(*content)));
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (!is_at(*content, page, source)) continue;
    parts_.pages.absorb(content, page);
    NEARFS_TRY(write_page(*content, page, copy ? &*copy : nullptr));
  }
  return {};
}

bool PageWriter::is_at(Content& content, PageIndex page, Source source) {
  const std::shared_lock lock(content.mutex);
  if (source == Source::kStaged) return content.staged.contains(page);
  return parts_.contents.page_tag(content, page).value_or(PageTag{}).place.has_value();
}

Result<> PageWriter::write_page(Content& content, PageIndex page, CopyStore::Edit* copy) {
  std::unique_lock lock(content.mutex);
  auto staged = content.staged.find(page);
  if (staged == content.staged.end()) return {};
  staged->second.queued = false;
  const PageImageRef image = staged->second.image;
  const config::Compression compression =
      content.handed_out ? config::Compression{} : content.tag.compression;
  lock.unlock();

  EncodedPage encoded(*image, {content.id, page}, content.format);
  if (compression.codec != config::Codec::kNone && content.backoff.should_try()) {
    content.backoff.note_attempt(encoded.compress(compression, copy != nullptr ? kDiskBlock : 1));
    parts_.counters.add(&Traffic::compression_attempts);
  }
  const PageTag tag = encoded.tag();
  std::optional<ChunkStore::Appended> appended;
  if (copy != nullptr) {
    NEARFS_TRY(copy->write_page(page, tag, encoded.payload()));
  } else if (tag.valid_units != 0) {
    appended.emplace(NEARFS_TRY(parts_.chunks.append(encoded.payload(), Generation::kFresh)));
  }

  lock.lock();
  if (!appended) parts_.block_level.forget({content.id, page});
  staged = content.staged.find(page);
  // A page that has changed meanwhile has a job of its own.
  if (staged == content.staged.end() || staged->second.image != image) {
    if (appended) parts_.chunks.release(appended->where().chunk, tag.stored_bytes);
    return {};
  }
  const policy::Usage usage = staged->second.usage;
  content.staged.erase(staged);
  if (tag.valid_units == 0) {
    parts_.contents.save(content);
  } else {
    parts_.contents.put_page(content, page, tag,
                             appended ? std::optional(appended->where()) : std::nullopt);
    if (content.favoured && appended) parts_.block_level.favour({content.id, page});
    if (appended) {
      parts_.block_level.mark({content.id, page}, usage);
    } else {
      copy->note_usage(usage);
    }
  }
  return {};
}

void PageWriter::skip(Content& content, PageSpan pages) {
  const std::scoped_lock lock(content.mutex);
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (!content.staged.contains(page)) continue;
    parts_.pages.drop(content, page);
    parts_.pages.note_skipped(content.tag.tenant, 1);
  }
}

}  // namespace nearfs::cache
