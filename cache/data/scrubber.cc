#include "cache/data/scrubber.h"

#include <fcntl.h>

#include "cache/base/data_files.h"

namespace nearfs::cache {

Result<> Scrubber::scrub(ScrubTally& tally, const std::function<bool()>& progress) {
  // Or the page cache would answer for the disk.
  for (const std::filesystem::path& level : {folder_.files(), folder_.chunks()}) {
    for_each_data_file(level, [](const std::filesystem::path& path, std::uint64_t) {
      if (const Result<Descriptor> file = open_data_file(path))
        ::posix_fadvise(file->get(), 0, 0, POSIX_FADV_DONTNEED);
    });
  }
  Result<> outcome;
  contents_.for_each_file([&](const ContentTag& tag) {
    const ContentRef content = tag.valid_bytes > 0 ? contents_.find(tag.file) : nullptr;
    if (content) outcome = scrub_content(content, tally, progress);
    return outcome.has_value();
  });
  return outcome;
}

Result<> Scrubber::scrub_content(const ContentRef& content, ScrubTally& tally,
                                 const std::function<bool()>& progress) {
  std::vector<char> buffer(content->format.page_size);
  const std::uint64_t damaged_before = tally.damaged_pages;
  Result<> outcome;
  contents_.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag& tag) {
    if (!outcome || is_retired(*content)) return;
    const Result<> loaded = pages_.load(content, page, tag, buffer);
    if (failed_with(loaded, EAGAIN)) return;  // it has been written anew since
    if (!loaded && !is_damage(loaded.error())) outcome = loaded;
    if (!outcome) return;
    tally.checked_bytes += tag.valid(content->format).size();
    if (!loaded) ++tally.damaged_pages;
    if (!progress()) outcome = fail(ECANCELED);
  });
  ++tally.checked_files;
  if (tally.damaged_pages > damaged_before) ++tally.damaged_files;
  return outcome;
}

}  // namespace nearfs::cache
