#include "cache/ops/detached_copy.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

constexpr std::uint64_t kPage = DetachedCopy::kPageSize;
// Of a scan, and of the room that is reserved at a time.
constexpr std::uint64_t kDetachedStep = 16 * kPage;

std::uint64_t checksum_of_page(std::span<const char> page) { return checksum_of(page, 0); }

}  // namespace

Result<DetachedCopy> DetachedCopy::adopt(SharedFile file, SpaceLedger& space,
                                         policy::Priority priority) {
  struct stat found{};
  NEARFS_TRY(checked(::fstat(file->get(), &found)));
  return DetachedCopy(std::move(file), static_cast<std::uint64_t>(found.st_size), space, priority);
}

Result<> DetachedCopy::read_pages(std::span<char> into, std::uint64_t offset) const {
  zero_bytes(into.subspan(NEARFS_TRY(file_->read_at(into, offset))));
  return {};
}

void DetachedCopy::set_size(std::uint64_t size) {
  static const std::uint64_t of_zeros = checksum_of_page(std::vector<char>(kPage));
  size_ = size;
  if (checksums_) checksums_->resize(round_up(size, kPage) / kPage, of_zeros);
}

Result<> DetachedCopy::make_room_for(ByteRange range) {
  const std::uint64_t growth = range.within({size_, UINT64_MAX}).size();
  if (growth > spare_room_) {
    const std::uint64_t more = round_up(growth - spare_room_, kDetachedStep);
    std::optional<SpaceLedger::Reservation> room = space_->reserve(more, priority_);
    if (!room) return fail(ENOSPC);
    room_.push_back(std::move(*room));
    reserved_ += more;
    spare_room_ += more;
  }
  spare_room_ -= growth;
  return {};
}

// A page that has been stored into keeps its checksum, so that it is still found.
Result<> DetachedCopy::expect_change(ByteRange range, std::span<const char> bytes) {
  if (!checksums_ || range.empty()) return {};
  std::vector<char> page(kPage);
  for (std::uint64_t index = range.begin / kPage; index * kPage < range.end; ++index) {
    const ByteRange whole = ByteRange::at(index * kPage, kPage);
    const ByteRange part = range.within(whole);
    NEARFS_TRY(read_pages(page, whole.begin));
    std::uint64_t& checksum = checksums_->at(index);
    const bool was_stored_into = checksum_of_page(page) != checksum;
    const std::span<char> changed = part.relative_to(whole.begin).of(std::span(page));
    if (bytes.empty()) {
      zero_bytes(changed);
    } else {
      copy_bytes(part.relative_to(range.begin).of(bytes), changed.data());
    }
    // The change may bring it back to its old checksum, while the file has other bytes.
    checksum = was_stored_into ? ~checksum_of_page(page) : checksum_of_page(page);
  }
  return {};
}

Result<> DetachedCopy::write(std::span<const char> bytes, std::uint64_t offset) {
  const ByteRange range = ByteRange::at(offset, bytes.size());
  if (range.empty()) return {};
  NEARFS_TRY(make_room_for(range));
  set_size(std::max(size_, range.end));
  NEARFS_TRY(expect_change(range, bytes));
  return file_->write_at(bytes, offset);
}

Result<> DetachedCopy::zero(ByteRange range) {
  range = range.within({0, size_});
  if (range.empty()) return {};
  NEARFS_TRY(expect_change(range, {}));
  if (::fallocate(file_->get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                  static_cast<off_t>(range.begin), static_cast<off_t>(range.size())) == 0) {
    return {};
  }
  const std::vector<char> zeros(kDetachedStep);
  for (; !range.empty(); range.begin += zeros.size()) {
    NEARFS_TRY(
        file_->write_at(std::span(zeros).first(std::min(zeros.size(), range.size())), range.begin));
  }
  return {};
}

Result<> DetachedCopy::resize(std::uint64_t size) {
  if (size == size_) return {};
  if (size < size_) NEARFS_TRY(expect_change({size, std::min(size_, round_up(size, kPage))}, {}));
  NEARFS_TRY(checked(::ftruncate(file_->get(), static_cast<off_t>(size))));
  // A log that is cut and written again uses the same room each time.
  if (size < size_) spare_room_ = std::min(reserved_, spare_room_ + (size_ - size));
  set_size(size);
  return {};
}

Result<bool> DetachedCopy::take_pages(std::span<const char> bytes, std::uint64_t offset) {
  bool has_differed = false;
  std::vector<char> own(kPage);
  std::vector<char> theirs(kPage);
  for (std::size_t done = 0; done < bytes.size(); done += kPage) {
    const std::span<const char> page = bytes.subspan(done, std::min(kPage, bytes.size() - done));
    const std::uint64_t at = offset + done;
    const std::uint64_t common = ByteRange::at(at, page.size()).within({0, size_}).size();
    NEARFS_TRY(read_pages(own, at));
    bool is_same = std::ranges::equal(page.first(common), std::span(own).first(common));
    // If the file has what it had, the difference is a store that has yet to be collected.
    if (!is_same && checksums_) {
      zero_bytes(theirs);
      copy_bytes(page.first(common), theirs.data());
      is_same = checksum_of_page(theirs) == checksums_->at(at / kPage);
    }
    has_differed = has_differed || !is_same;
    const std::uint64_t kept = is_same ? common : 0;
    NEARFS_TRY(write(page.subspan(kept), at + kept));
  }
  return has_differed;
}

Result<> DetachedCopy::watch_for_stores() {
  if (checksums_) return {};
  std::vector<std::uint64_t> checksums;
  std::vector<char> page(kPage);
  for (std::uint64_t offset = 0; offset < size_; offset += kPage) {
    NEARFS_TRY(read_pages(page, offset));
    checksums.push_back(checksum_of_page(page));
  }
  checksums_ = std::move(checksums);
  return {};
}

void DetachedCopy::watch_for_stores(std::vector<std::uint64_t> checksums) {
  checksums_ = std::move(checksums);
  set_size(size_);
}

// What is sent is the very bytes that were summed. A store that comes later is found next time.
Result<bool> DetachedCopy::collect_stores(ByteRange range, const Send& send) {
  if (!checksums_) return false;
  bool has_sent = false;
  std::vector<char> buffer(kDetachedStep);
  for (std::uint64_t offset = range.begin; offset < std::min(size_, range.end);
       offset += buffer.size()) {
    NEARFS_TRY(read_pages(buffer, offset));
    const ByteRange step = ByteRange::at(offset, buffer.size()).within({0, size_});
    const auto checksum_at = [&](std::uint64_t at) {
      return checksum_of_page(std::span(buffer).subspan(at - offset, kPage));
    };
    RangeSet stored;
    for (std::uint64_t at = step.begin; at < step.end; at += kPage) {
      if (checksum_at(at) != checksums_->at(at / kPage))
        stored.add(ByteRange::at(at, kPage).within(step));
    }
    for (const ByteRange run : stored.ranges()) {
      NEARFS_TRY(send(run.relative_to(offset).of(std::span(buffer)), run.begin));
      has_sent = true;
      for (std::uint64_t at = run.begin; at < run.end; at += kPage)
        checksums_->at(at / kPage) = checksum_at(at);
    }
  }
  return has_sent;
}

}  // namespace nearfs::cache
