#include "cache/data/content_updater.h"

#include <thread>

#include "config/units.h"

namespace nearfs::cache {

void ContentUpdater::begin_change(Content& content) {
  const MutexLock lock(content.mutex);
  if (!content.version) return;
  content.version.reset();
  contents_.save(content);
}

void ContentUpdater::end_change(Content& content, const Version& version) {
  const MutexLock lock(content.mutex);
  content.version = version;
  contents_.save(content);
}

void ContentUpdater::wrote(const ContentRef& content, std::uint64_t offset,
                           std::span<const char> bytes, bool admit) {
  const ByteRange range = ByteRange::at(offset, bytes.size());
  const std::uint64_t size = content->size();
  if (range.end > size) placer_.note_growth(content, range.end);
  if (file_level_.is_in_kernel(content)) {
    if (!write_in_place(content, offset, bytes)) contents_.retire(content);
    return;
  }
  std::optional<Stager::Charge> charge;
  if (admit)
    charge = pages_.reserve(*content, content->format.pages_of(range), std::max(range.end, size));
  stage_write(content, offset, bytes, std::move(charge));
}

// Without a charge, the pages are forgotten instead.
void ContentUpdater::stage_write(const ContentRef& content, std::uint64_t offset,
                                 std::span<const char> bytes,
                                 std::optional<Stager::Charge> charge) {
  const ByteRange range = ByteRange::at(offset, bytes.size());
  const PageSpan pages = content->format.pages_of(range);
  std::vector<std::shared_ptr<PageImage>> images;
  for (PageIndex page = pages.first; charge && page < pages.end; ++page) {
    images.push_back(std::make_shared<PageImage>());
    images.back()->put(content->format.part_in(page, range).begin,
                       range.within(content->format.bytes_of(page)).relative_to(offset).of(bytes));
  }

  const MutexLock lock(content->mutex);
  if (content->retired) return;
  content->tag.size = std::max(content->tag.size, range.end);
  content->forget_fetches(pages);
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (charge) {
      PageStore::stage(*content, page, std::move(images[page - pages.first]), *charge,
                       policy::Usage::kWriteOnly);
    } else {
      pages_.drop(*content, page);
    }
  }
  writer_.enqueue(content, pages);
}

Result<> ContentUpdater::write_in_place(const ContentRef& content, std::uint64_t offset,
                                        std::span<const char> bytes) {
  const ByteRange range = ByteRange::at(offset, bytes.size());
  const PageSpan pages = content->format.pages_of(range);
  const bool grows = !CopyStore::has_blocks_for(*content, range);
  const std::optional<SpaceLedger::Reservation> room =
      grows ? space_.reserve(CopyStore::room_for(bytes.size()), config::kHighestPriority)
            : std::nullopt;
  if (grows && !room) return fail(ENOSPC);
  std::optional<Stager::Charge> charge =
      pages_.reserve(*content, pages, std::max(range.end, content->size()));

  const MutexLock disk(content->disk_mutex);
  stage_write(content, offset, bytes, std::move(charge));
  // The stored pages' checksums are about to be wrong.
  for (PageIndex page = pages.first; page < pages.end; ++page) pages_.restage(content, page);
  if (const MutexLock lock(content->mutex); !content->retired) writer_.enqueue(content, pages);
  return NEARFS_TRY(copies_.edit(*content)).write(bytes, offset);
}

void ContentUpdater::zeroed(const ContentRef& content, ByteRange range) {
  range = range.within({0, content->size()});
  const std::vector<char> zeros(std::min(range.size(), config::kMiB));
  while (!range.empty() && file_level_.is_in_kernel(content)) {
    const std::span<const char> part = std::span(zeros).first(std::min(range.size(), zeros.size()));
    wrote(content, range.begin, part, true);
    range.begin += part.size();
  }
  change_on_disk(content, file_level_.is_in_kernel(content), [&]() REQUIRES(content->disk_mutex) {
    drop_pages(*content, content->format.pages_of(range));
  });
}

void ContentUpdater::change_on_disk(const ContentRef& content, bool in_kernel,
                                    const std::function<void()>& change) {
  const SteadyTime until = steady_now() + std::chrono::seconds(1);
  std::unique_lock disk(content->disk_mutex, std::defer_lock);
  if (in_kernel) disk.lock();  // the kernel's readers must see the change, however long it takes
  while (!disk && !disk.try_lock()) {
    if (steady_now() > until) return contents_.retire(content);
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  change();
}

// With disk_mutex held, no page goes from staged to stored: the two passes together see every one.
void ContentUpdater::drop_pages(Content& content, PageSpan pages) {
  {
    const MutexLock lock(content.mutex);
    content.forget_fetches(pages);
    for (auto staged = content.staged.lower_bound(pages.first);
         staged != content.staged.end() && staged->first < pages.end;) {
      pages_.drop(content, (staged++)->first);
    }
  }
  contents_.for_each_page(content, pages, [&](PageIndex page, const PageTag&) {
    const MutexLock lock(content.mutex);
    pages_.drop(content, page);
  });
}

void ContentUpdater::resized(const ContentRef& content, std::uint64_t size) {
  const bool in_kernel = file_level_.is_in_kernel(content);
  if (size == 0 && !in_kernel) {
    contents_.retire(content);
    return;
  }
  const std::uint64_t old_size = content->size();
  if (size > old_size) placer_.note_growth(content, size);
  if (size < old_size || in_kernel) {
    change_on_disk(content, in_kernel, [&]() REQUIRES(content->disk_mutex) {
      resize_on_disk(content, old_size, size, in_kernel);
    });
    return;
  }
  // Growing a file that only we read needs nothing of the disk.
  const MutexLock lock(content->mutex);
  content->tag.size = size;
}

void ContentUpdater::resize_on_disk(const ContentRef& content, std::uint64_t old_size,
                                    std::uint64_t size, bool in_kernel) {
  MutexLock lock(content->mutex);
  content->tag.size = size;
  lock.unlock();
  const PageIndex last = size / content->format.page_size;
  const ByteRange cut = content->format.part_in(last, {size, UINT64_MAX});
  if (size < old_size) {
    drop_pages(*content, {last + 1, kAllPages.end});
    pages_.restage(content, last);
  }
  lock.lock();
  if (size < old_size) content->forget_fetches({last, last + 1});
  if (const auto staged = content->staged.find(last); staged != content->staged.end()) {
    auto image = std::make_shared<PageImage>(*staged->second.image);
    image->known.remove(cut);
    staged->second.image = std::move(image);
  }
  writer_.enqueue(content, {last, last + 1});
  const bool has_copy = content->tag.copy.has_value();
  if (has_copy && !in_kernel) writer_.enqueue_resize(content);
  lock.unlock();
  if (has_copy && in_kernel && !copies_.edit(*content)) contents_.retire(content);
}

}  // namespace nearfs::cache
