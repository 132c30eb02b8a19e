#include "cache/data/content_updater.h"

#include <thread>

#include "config/units.h"

namespace nearfs::cache {
namespace {

std::uint64_t size_of_content(Content& content) {
  const std::shared_lock lock(content.mutex);
  return content.tag.size;
}

// Unless the kernel reads the copy, a change would rather lose the content than wait for a disk
// that has stalled.
bool take_disk(std::unique_lock<std::mutex>& disk, bool in_kernel) {
  constexpr std::chrono::seconds kPatience{1};
  if (in_kernel) disk.lock();
  for (const SteadyTime until = steady_now() + kPatience; !disk && !disk.try_lock();) {
    if (steady_now() > until) return false;
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  return true;
}

}  // namespace

void ContentUpdater::begin_change(Content& content) {
  const std::scoped_lock lock(content.mutex);
  if (!content.version) return;
  content.version.reset();
  contents_.save(content);
}

void ContentUpdater::end_change(Content& content, const Version& version) {
  const std::scoped_lock lock(content.mutex);
  content.version = version;
  contents_.save(content);
}

void ContentUpdater::wrote(const ContentRef& content, std::uint64_t offset,
                           std::span<const char> bytes, bool admit) {
  const ByteRange range = ByteRange::at(offset, bytes.size());
  const std::uint64_t size = size_of_content(*content);
  if (range.end > size) placer_.note_growth(content, range.end);
  if (hand_out_.is_in_kernel(content)) {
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

  const std::scoped_lock lock(content->mutex);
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
  const std::optional<Space::Reservation> room =
      grows ? space_.reserve(CopyStore::room_for(bytes.size()), config::kHighestPriority)
            : std::nullopt;
  if (grows && !room) return fail(ENOSPC);
  std::optional<Stager::Charge> charge =
      pages_.reserve(*content, pages, std::max(range.end, size_of_content(*content)));

  const std::scoped_lock disk(content->disk_mutex);
  stage_write(content, offset, bytes, std::move(charge));
  // Their checksums are about to be wrong.
  for (PageIndex page = pages.first; page < pages.end; ++page) pages_.absorb(content, page);
  if (const std::scoped_lock lock(content->mutex); !content->retired)
    writer_.enqueue(content, pages);
  return NEARFS_TRY(copies_.edit(*content)).write(bytes, offset);
}

void ContentUpdater::zeroed(const ContentRef& content, ByteRange range) {
  range = range.within({0, size_of_content(*content)});
  const std::vector<char> zeros(std::min(range.size(), config::kMiB));
  while (!range.empty() && hand_out_.is_in_kernel(content)) {
    const std::span<const char> part = std::span(zeros).first(std::min(range.size(), zeros.size()));
    wrote(content, range.begin, part, true);
    range.begin += part.size();
  }
  std::unique_lock disk(content->disk_mutex, std::defer_lock);
  if (take_disk(disk, hand_out_.is_in_kernel(content))) {
    drop_pages(*content, content->format.pages_of(range));
  } else {
    contents_.retire(content);
  }
}

// With disk_mutex held, no page goes from staged to stored: the two passes together see every one.
void ContentUpdater::drop_pages(Content& content, PageSpan pages) {
  {
    const std::scoped_lock lock(content.mutex);
    content.forget_fetches(pages);
    for (auto staged = content.staged.lower_bound(pages.first);
         staged != content.staged.end() && staged->first < pages.end;) {
      pages_.drop(content, (staged++)->first);
    }
  }
  contents_.for_each_page(content, pages, [&](PageIndex page, const PageTag&) {
    const std::scoped_lock lock(content.mutex);
    pages_.drop(content, page);
  });
}

void ContentUpdater::resized(const ContentRef& content, std::uint64_t size) {
  const bool in_kernel = hand_out_.is_in_kernel(content);
  if (size == 0 && !in_kernel) {
    contents_.retire(content);
    return;
  }
  const std::uint64_t old_size = size_of_content(*content);
  if (size > old_size) placer_.note_growth(content, size);
  // Growing a file that only we read needs nothing of the disk.
  std::unique_lock disk(content->disk_mutex, std::defer_lock);
  if ((size < old_size || in_kernel) && !take_disk(disk, in_kernel)) {
    contents_.retire(content);
    return;
  }
  std::unique_lock lock(content->mutex);
  content->tag.size = size;
  lock.unlock();
  if (!disk) return;

  const PageIndex last = size / content->format.page_size;
  const ByteRange cut = content->format.part_in(last, {size, UINT64_MAX});
  if (size < old_size) {
    drop_pages(*content, {last + 1, kAllPages.end});
    pages_.absorb(content, last);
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
