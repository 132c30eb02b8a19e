#include "cache/file_level/copy_folder.h"

#include <unistd.h>

#include "cache/base/data_files.h"

namespace nearfs::cache {

std::filesystem::path CopyFolder::file_path(ContentId content) const {
  const std::uint64_t number = std::to_underlying(content);
  return path_ / std::to_string(number % kSubFolders) / std::to_string(number);
}

Result<SharedFile> CopyFolder::open(ContentId content) {
  return open_.get(content, [&] { return open_data_file(file_path(content)); });
}

Result<SharedFile> CopyFolder::create(ContentId content) {
  Result<Descriptor> created = create_data_file(file_path(content));
  close(content);
  return open_.get(content, [&] { return std::move(created); });
}

void CopyFolder::remove(ContentId content) {
  ::unlink(file_path(content).c_str());
  close(content);  // which frees the blocks
}

void CopyFolder::for_each(const std::function<void(ContentId)>& visit) const {
  for_each_data_file(path_, [&](const std::filesystem::path& path, std::uint64_t number) {
    if (path == file_path(ContentId{number})) visit(ContentId{number});
  });
}

std::uint64_t CopyFolder::own_bytes() const {
  std::uint64_t total = bytes_on_disk(path_);
  for (std::uint64_t folder = 0; folder < kSubFolders; ++folder) {
    total += bytes_on_disk(path_ / std::to_string(folder));
  }
  return total;
}

}  // namespace nearfs::cache
