#include "cache/data/transfer.h"

#include "cache/base/bytes.h"

namespace nearfs::cache {

Transfer::Transfer(Content& content, Fetch& fetch, const FetchSource& source, IoGate& origin_gate)
    : content_(content),
      fetch_(fetch),
      source_(source),
      origin_gate_(origin_gate),
      file_(file_in_pool()) {
  if (!file_) return;
  SharedRead::Source origin{.read = [this](std::span<char> into, std::uint64_t offset) {
    return read_origin({&into, 1}, offset);
  }};
  if (fetch.kind != FetchKind::kAheadUncached)
    origin.is_unchanged = [this] { return check() && may_offer(); };
  shared_.emplace(*source.shared_level, *file_, content.format.page_size, fetch.range,
                  std::move(origin));
}

std::optional<FileInPool> Transfer::file_in_pool() const {
  std::optional<FileInPool> file =
      source_.shared_level != nullptr ? source_.file_in_pool() : std::nullopt;
  const ReaderLock lock(content_.mutex);
  if (!file || content_.retired || content_.version != file->version) return std::nullopt;
  return file;
}

Result<std::size_t> Transfer::read_origin(Buffers buffers, std::uint64_t offset) {
  std::size_t bytes = 0;
  for (const std::span<char> buffer : buffers) bytes += buffer.size();
  const IoGate::Turn turn(origin_gate_, *fetch_.tenant, fetch_.level, bytes);
  const std::size_t count = NEARFS_TRY(source_.file->read(buffers, offset));
  fetch_.tenant->count([&](policy::Activity& done) { done.origin_read_bytes += count; });
  return count;
}

Result<std::size_t> Transfer::read_shared(Buffers buffers) {
  const std::span<const char> came = NEARFS_TRY(shared_->read());
  scatter_bytes(came, buffers);
  return came.size();
}

Result<bool> Transfer::read() {
  const PageFormat format = content_.format;
  const PageSpan pages = format.pages_of(fetch_.range);
  std::vector<std::shared_ptr<PageImage>> images;
  std::vector<std::span<char>> buffers;
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    const ByteRange part = format.part_in(page, fetch_.range);
    images.push_back(std::make_shared<PageImage>(PageImage{.bytes = std::vector<char>(part.end)}));
    buffers.push_back(part.of(std::span(images.back()->bytes)));
  }
  const ByteRange came = ByteRange::at(
      fetch_.range.begin,
      NEARFS_TRY(shared_ ? read_shared(buffers) : read_origin(buffers, fetch_.range.begin)));
  for (PageIndex page = pages.first; page < format.pages_of(came).end; ++page) {
    images[page - pages.first]->known.add(format.part_in(page, came));
  }
  fetch_.images.assign(images.begin(), images.end());
  return came == fetch_.range;
}

bool Transfer::check() {
  if (!shared_) return source_.check_version(*source_.file);
  // What is in the pool was checked by the host that put it there.
  if (!shared_->has_used_origin()) return true;
  // Compared here, since check_version() accepts a file that we are changing ourselves.
  const Result<Attributes> seen = source_.file->stat();
  has_seen_other_version_ = has_seen_other_version_ || !seen || seen->version != file_->version;
  return seen && (!has_seen_other_version_ || source_.check_version(*source_.file));
}

bool Transfer::may_offer() const { return !has_seen_other_version_ && file_in_pool() == file_; }

void Transfer::share(bool is_good) {
  if (shared_) shared_->conclude(is_good && may_offer());
}

}  // namespace nearfs::cache
