#include "cache/tags/tag_folder.h"

#include <sys/stat.h>
#include <unistd.h>

#include "cache/base/data_files.h"
#include "cache/base/printable.h"
#include "config/units.h"

namespace nearfs::cache {
namespace {

using enum Database::Failure::Kind;

Database::Outcome<std::unique_ptr<Database>> open_database(const CacheFolder& folder,
                                                           std::uint64_t capacity) {
  ::mkdir(folder.tags().c_str(), S_IRWXU);  // a failure that matters shows below
  return Database::open(folder.tags(), capacity);
}

// Their tags stay, and lead to a fetch like those of any file that is missing.
bool delete_some_data(const CacheFolder& folder, std::uint64_t bytes) {
  std::uint64_t freed = 0;
  for (const std::filesystem::path& level : {folder.chunks(), folder.files()}) {
    for_each_data_file(level, [&](const std::filesystem::path& path, std::uint64_t) {
      if (freed >= bytes) return;
      const std::uint64_t size = bytes_on_disk(path);
      if (::unlink(path.c_str()) == 0) freed += size;
    });
  }
  return freed > 0;
}

}  // namespace

Setup<OpenedTags> open_tags(const CacheFolder& folder, std::uint64_t capacity) {
  auto opened = open_database(folder, capacity);
  for (std::uint64_t bytes = config::kMiB;
       !opened && opened.error().kind == kNoSpace && delete_some_data(folder, bytes); bytes *= 2) {
    opened = open_database(folder, capacity);
  }
  if (opened) return OpenedTags{.database = std::move(*opened)};
  if (opened.error().kind == kNoDescriptors) {
    return refuse("cannot open the tags of the cache (" + printable(opened.error().text) +
                  "); raise the limit that 'ulimit -n' shows");
  }
  return OpenedTags{.database = create_tags(folder, capacity), .damage = opened.error().text};
}

std::unique_ptr<Database> create_tags(const CacheFolder& folder, std::uint64_t capacity) {
  // First, so that a crash leaves nothing that opens with a part of its files.
  ::unlink((folder.tags() / "CURRENT").c_str());
  std::error_code error;
  std::filesystem::remove_all(folder.tags(), error);
  if (error) return nullptr;
  auto opened = open_database(folder, capacity);
  return opened ? std::move(*opened) : nullptr;
}

}  // namespace nearfs::cache
