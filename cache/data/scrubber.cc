#include "cache/data/scrubber.h"

#include <fcntl.h>

#include "cache/base/disk.h"

namespace nearfs::cache {
namespace {

Result<> scrub_content(ContentTable& contents, PageStore& pages, const ContentRef& content,
                       ScrubTally& tally, const std::function<bool()>& progress) {
  std::vector<char> buffer(content->format.page_size);
  const std::uint64_t damaged_before = tally.damaged_pages;
  Result<> outcome;
  contents.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag& tag) {
    if (!outcome || content->is_retired()) return;
    const Result<PageLoad> loaded = pages.load(content, page, tag, buffer);
    if (loaded == PageLoad::kTagChanged) return;
    if (!loaded && !is_damage(loaded.error())) outcome = fail(loaded.error());
    if (!outcome) return;
    tally.checked_bytes += tag.valid(content->format).size();
    if (!loaded) ++tally.damaged_pages;
    if (!progress()) outcome = fail(Abort::kStopped);
  });
  ++tally.checked_files;
  if (tally.damaged_pages > damaged_before) ++tally.damaged_files;
  return outcome;
}

}  // namespace

Result<> scrub_contents(const CacheFolder& folder, ContentTable& contents, PageStore& pages,
                        ScrubTally& tally, const std::function<bool()>& progress) {
  // Empty the kernel's page cache first, or it would answer for the disk.
  for (const std::filesystem::path& level : {folder.files(), folder.chunks()}) {
    for_each_data_file(level, [](const std::filesystem::path& path, std::uint64_t) {
      if (const Result<Descriptor> file = open_data_file(path))
        ::posix_fadvise(file->get(), 0, 0, POSIX_FADV_DONTNEED);
    });
  }
  Result<> outcome;
  contents.for_each_file([&](const ContentTag& tag) {
    const ContentRef content = tag.valid_bytes > 0 ? contents.find(tag.file) : nullptr;
    if (content) outcome = scrub_content(contents, pages, content, tally, progress);
    return outcome.has_value();
  });
  return outcome;
}

}  // namespace nearfs::cache
