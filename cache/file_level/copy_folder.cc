#include "cache/file_level/copy_folder.h"

#include <unistd.h>

#include "cache/base/data_files.h"

namespace nearfs::cache {

std::filesystem::path CopyFolder::file_path(ContentId content) const {
  const std::uint64_t number = std::to_underlying(content);
  return path_ / std::to_string(number % kSubFolders) / std::to_string(number);
}

Result<CopyFolder::File> CopyFolder::open(ContentId content) {
  if (const std::scoped_lock lock(mutex_); open_.contains(content)) {
    if (File file = open_[content].lock()) return file;
  }
  return keep_open(
      content, std::make_shared<const Descriptor>(NEARFS_TRY(open_data_file(file_path(content)))));
}

Result<CopyFolder::File> CopyFolder::create(ContentId content) {
  auto file = std::make_shared<const Descriptor>(NEARFS_TRY(create_data_file(file_path(content))));
  close(content);
  return keep_open(content, std::move(file));
}

CopyFolder::File CopyFolder::keep_open(ContentId content, File opened) {
  constexpr std::size_t kOpensPerSweep = 1024;
  File displaced;
  const std::scoped_lock lock(mutex_);
  // A second descriptor would look like the kernel's.
  if (File earlier = open_[content].lock()) return earlier;
  open_[content] = opened;
  displaced = std::exchange(latest_[opens_++ % latest_.size()], opened);
  if (opens_ % kOpensPerSweep == 0)
    std::erase_if(open_, [](const auto& entry) { return entry.second.expired(); });
  return opened;
}

void CopyFolder::remove(ContentId content) {
  ::unlink(file_path(content).c_str());
  close(content);  // which frees the blocks
}

void CopyFolder::close(ContentId content) {
  File file;
  const std::scoped_lock lock(mutex_);
  if (const auto known = open_.extract(content)) file = known.mapped().lock();
  std::ranges::replace(latest_, file, nullptr);
}

void CopyFolder::close_all() {
  decltype(latest_) files;
  const std::scoped_lock lock(mutex_);
  latest_.swap(files);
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
