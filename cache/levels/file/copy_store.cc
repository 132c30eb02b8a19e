#include "cache/levels/file/copy_store.h"

#include <sys/stat.h>
#include <unistd.h>

namespace nearfs::cache {
namespace {

// Calls `transfer` with each valid range's part of the payload, and its offset in the copy.
template <typename Byte, typename Transfer>
Result<> for_each_extent(PageFormat format, PageIndex page, const PageTag& tag,
                         std::span<Byte> payload, Transfer transfer) {
  if (tag.codec != config::Codec::kNone) return transfer(payload, format.bytes_of(page).begin);
  const RangeSet valid = tag.valid(format);
  for (const ByteRange range : valid.ranges()) {
    NEARFS_TRY(transfer(payload.first(range.size()), format.bytes_of(page).begin + range.begin));
    payload = payload.subspan(range.size());
  }
  return {};
}

}  // namespace

CopyStore::Edit::~Edit() {
  if (!file_) return;
  copies_.account(content_, *file_, true);
  if (usage_ != policy::Usage::kFetch) copies_.index_.mark(content_.file, usage_);
}

Result<> CopyStore::Edit::write(std::span<const char> bytes, std::uint64_t offset) {
  return copies_.disk_.write(*file_, bytes, offset);
}

Result<> CopyStore::Edit::write_page(PageIndex page, const PageTag& tag,
                                     std::span<const char> payload) {
  return for_each_extent(content_.format, page, tag, payload,
                         [this](auto bytes, std::uint64_t offset) { return write(bytes, offset); });
}

Result<CopyStore::Edit> CopyStore::edit(Content& content) {
  MutexLock lock(content.mutex);
  if (content.retired) return fail(Abort::kContentRetired);
  const bool is_new = !content.tag.copy;
  const std::uint64_t size = content.tag.size;
  lock.unlock();

  SharedFile file;
  if (is_new) {
    Result<Descriptor> created = create_data_file(path_of(content.id));
    open_.close(content.id);
    file = NEARFS_TRY(open_.get(content.id, [&] { return std::move(created); }));
  } else {
    file = NEARFS_TRY(file_of(content));
    inspect(content, *file);
  }

  lock.lock();
  content.copy_file = file;
  if (is_new) content.tag.copy = CopyTag{.verified_in_era = era_};
  const bool needs_resize = content.tag.copy.value().stamp.size != size;
  lock.unlock();

  Edit started(*this, content, file);
  // Sized before it is written, because XFS sets blocks aside for a file that grows by writing.
  if (needs_resize) NEARFS_TRY(checked(::ftruncate(file->get(), static_cast<off_t>(size))));
  return started;
}

Result<> CopyStore::read_page(Content& content, PageIndex page, const PageTag& tag,
                              std::span<char> payload) {
  const SharedFile file = NEARFS_TRY(file_of(content));
  return for_each_extent(content.format, page, tag, payload, [&](auto into, std::uint64_t offset) {
    return reader_.read(file, into, offset);
  });
}

void CopyStore::remove(Content& content) {
  MutexLock lock(content.mutex);
  const std::optional<CopyTag> copy = std::exchange(content.tag.copy, std::nullopt);
  content.copy_file.reset();
  contents_.save(content);
  lock.unlock();
  if (!copy) return;
  remove_file(content.id);
  space_.replace(Level::kFile, copy->disk_bytes, 0);
}

// Unlinked and never truncated, so that a mapping of the copy keeps its bytes.
void CopyStore::remove_file(ContentId content) {
  ::unlink(path_of(content).c_str());
  open_.close(content);  // which frees the blocks
}

void CopyStore::remove_all_but(const std::unordered_set<ContentId>& kept) {
  for_each_data_file(folder_, [&](const std::filesystem::path& path, std::uint64_t number) {
    const ContentId content{number};
    if (path == path_of(content) && !kept.contains(content)) remove_file(content);
  });
}

std::filesystem::path CopyStore::path_of(ContentId content) const {
  const std::uint64_t number = std::to_underlying(content);
  return folder_ / std::to_string(number % kSubFolders) / std::to_string(number);
}

std::uint64_t CopyStore::folder_bytes() const {
  std::uint64_t total = bytes_on_disk(folder_);
  for (std::uint64_t sub = 0; sub < kSubFolders; ++sub)
    total += bytes_on_disk(folder_ / std::to_string(sub));
  return total;
}

Result<SharedFile> CopyStore::file_of(Content& content) {
  if (const ReaderLock lock(content.mutex); auto open = content.copy_file.lock()) return open;
  SharedFile file =
      NEARFS_TRY(open_.get(content.id, [&] { return open_data_file(path_of(content.id)); }));
  const MutexLock lock(content.mutex);
  if (content.tag.copy && content.copy_file.expired()) content.copy_file = file;
  if (content.tag.copy && !content.retired) return file;
  if (!content.tag.copy) open_.close(content.id);  // it was removed meanwhile
  return fail(Abort::kContentRetired);
}

SharedFile CopyStore::inherit(Content& content, Descriptor file) {
  const SharedFile inherited = std::make_shared<const Descriptor>(std::move(file));
  open_.close(content.id);
  const MutexLock lock(content.mutex);
  content.copy_file = inherited;
  return inherited;
}

void CopyStore::account(Content& content, const Descriptor& file, bool changed_by_us) {
  struct stat found{};
  const bool is_there = ::fstat(file.get(), &found) == 0 && found.st_nlink > 0;
  const CopyStamp stamp{
      .size = static_cast<std::uint64_t>(found.st_size),
      .modified = {found.st_mtim.tv_sec, static_cast<std::uint32_t>(found.st_mtim.tv_nsec)}};

  const MutexLock lock(content.mutex);
  if (!content.tag.copy) return;
  CopyTag& copy = *content.tag.copy;
  if (!changed_by_us) {
    if (is_there && stamp == copy.stamp) return;
    copy.verified_in_era = Era::kNone;
    ++content.tamperings;
  }
  // ZFS and others count blocks only some seconds after they are written.
  const std::uint64_t bytes = std::max(static_cast<std::uint64_t>(found.st_blocks) * S_BLKSIZE,
                                       round_up(content.tag.plain_bytes, kDiskBlock));
  const std::uint64_t counted = bytes + extent_allowance(bytes, bytes < stamp.size);
  space_.replace(Level::kFile, std::exchange(copy.disk_bytes, counted), counted);
  copy.stamp = stamp;
  copy.has_holes = bytes < stamp.size;
  contents_.save(content);
  if (!content.retired) index_.admit(content.tag);
}

bool CopyStore::has_blocks_for(Content& content, ByteRange range) {
  const ReaderLock lock(content.mutex);
  return range.end <= round_up(content.tag.size, kDiskBlock) && content.tag.copy &&
         !content.tag.copy->has_holes;
}

std::uint64_t CopyStore::room_for(std::uint64_t bytes) {
  return round_up(bytes, kDiskBlock) + extent_allowance(bytes, true) + (2 * kDiskBlock);
}

}  // namespace nearfs::cache
