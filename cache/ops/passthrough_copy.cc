
#include "cache/ops/passthrough_copy.h"

#include <fcntl.h>

namespace nearfs::cache {
namespace {

// A file up to this size is read whole after every change.
constexpr std::uint64_t kLargestAlwaysCompared = 16 * config::kMiB;
// Comparing all of a larger one that keeps growing takes a fiftieth of the time at most.
constexpr int kRestPerComparison = 50;

}  // namespace

PassthroughCopy::~PassthroughCopy() {
  if (sender_) inode_->count_writer_for_stores(-1);
}

bool PassthroughCopy::is_behind() const {
  if (has_given_up_ || !content_->is_retired()) return false;
  // One that has lost its name stays as it is, like an open file on any disk.
  return has_named_file() && right_as_of_.load() != inode_->discards().all;
}

void PassthroughCopy::doubt() { right_as_of_ = std::nullopt; }

bool PassthroughCopy::has_named_file() const { return inode_->link_state() == LinkState::kLinked; }

Result<DetachedCopy*> PassthroughCopy::detached() {
  if (!detached_) {
    // Waits for a page that was on its way to the copy when the content was retired.
    const MutexLock last_write(content_->disk_mutex);
    detached_.emplace(
        NEARFS_TRY(DetachedCopy::adopt(file_, space_, content_->current_tag().priority)));
    known_size_ = detached_->size();
  }
  return &*detached_;
}

void PassthroughCopy::give_up(Error cause) {
  if (has_given_up_.exchange(true)) return;
  log_warning("a copy of " + paths_.printable_of(*inode_) +
              " that is passed through cannot follow its changes (" + describe(cause) +
              "); its readers keep the older data until they reopen it");
}

void PassthroughCopy::update_note(bool is_right) {
  LentCopyNote noted{inode_->id, content_->id, is_right};
  if (is_writable_) noted.checksums = *detached_->checksums();
  versions_.notes().put(note_, noted, file_->get());
}

void PassthroughCopy::inherit(Inherited<LentCopyNote> noted, HandleRef writer) {
  note_ = std::move(noted.note);
  if (noted.value.is_right && content_->is_retired()) right_as_of_ = inode_->discards().all;
  if (noted.value.checksums) {
    const Result<DetachedCopy*> copy = detached();
    if (!copy) give_up(copy.error());
    if (!copy) return;
    (*copy)->watch_for_stores(std::move(*noted.value.checksums));
    sender_ = std::move(writer);
    is_writable_ = true;
    inode_->count_writer_for_stores(1);
  }
  update_note();
}

void PassthroughCopy::follow(const Edit& edit) {
  if (!content_->is_retired() || (has_given_up_ && !is_writable_)) return;
  const bool was_behind = is_behind();
  const Result<DetachedCopy*> copy = detached();
  const Result<> followed = copy ? edit(**copy) : fail(copy.error());
  if (copy) known_size_ = was_behind ? std::min(known_size_, (*copy)->size()) : (*copy)->size();
  if (!followed) give_up(followed.error());
  if (is_writable_) update_note();
}

Result<> PassthroughCopy::allow_stores(HandleRef& writer) {
  if (is_writable_) return {};
  // The cache would take a store for damage, and write its own pages over it.
  if (const std::uint32_t discards = inode_->discards().all; !content_->is_retired()) {
    right_as_of_ = discards;
    versions_.give_up_content(*inode_, *content_);
  }
  NEARFS_TRY(NEARFS_TRY(detached())->watch_for_stores());
  sender_ = std::move(writer);
  is_writable_ = true;
  inode_->count_writer_for_stores(1);
  update_note();
  return {};
}

Result<> PassthroughCopy::send_stores(const OnSent& on_sent, ByteRange range) {
  if (!is_writable_) return {};
  const auto send = [&](std::span<const char> bytes, std::uint64_t offset) -> Result<> {
    // The file may have been shortened at the origin.
    bytes = bytes.first(ByteRange::at(offset, bytes.size()).within({0, inode_->size()}).size());
    for (std::size_t done = 0; done < bytes.size();) {
      const std::size_t count =
          NEARFS_TRY(writer_.write(*sender_, bytes.subspan(done), offset + done));
      if (count == 0) return fail(EIO);
      done += count;
    }
    on_sent([&](DetachedCopy& other) { return other.write(bytes, offset); });
    return {};
  };
  if (!NEARFS_TRY(NEARFS_TRY(detached())->collect_stores(range, send))) return {};
  update_note();
  invalidations_.invalidate_data(inode_->id);
  // An fsync through the program's own descriptor covers only what that has written.
  return writer_.sync(*sender_, true);
}

void PassthroughCopy::revalidate() {
  // If it fails, what was last known stays the best answer that there is.
  std::ignore = resolver_.attributes(inode_);
  if (same_file_ || content_->is_retired() || !paths_.traits_of(*inode_).hides_replacements) return;

  OriginFileRef opened = resolver_.lock_and_open(*inode_, O_RDONLY).value_or(nullptr);
  if (!content_->is_retired()) same_file_.swap(opened);
}

Result<> PassthroughCopy::catch_up(const std::stop_token& stop, const OnSent& on_sent) {
  const bool is_comparison_due = compare_at_ && clock_.steady() >= *compare_at_ && !has_given_up_;
  if (!is_behind() && !is_comparison_due) return {};
  const auto rights = inode_->borrow_owners_rights();
  const HandleRef reader = NEARFS_TRY(handles_.open(inode_, O_RDONLY));
  const std::uint32_t discards = inode_->discards().all;
  const Source source = [&](std::span<char> into, std::uint64_t offset) -> Result<std::size_t> {
    // Stores go first, or what is read here could be written over them.
    NEARFS_TRY(send_stores(on_sent, ByteRange::at(offset, into.size())));
    if (same_file_ && (same_file_->is_stale() || inode_->is_dirty())) same_file_.reset();
    return same_file_ ? same_file_->read({&into, 1}, offset) : reader_.read(*reader, into, offset);
  };
  MutexLock lock(*changes_);
  NEARFS_TRY(detached());
  const std::uint64_t known_size = known_size_;
  lock.unlock();

  const SteadyTime began = steady_now();
  const bool skips_start =
      !is_comparison_due && NEARFS_TRY(seems_to_keep_its_start(source, known_size));
  const std::uint64_t from = skips_start ? known_size - (known_size % DetachedCopy::kPageSize) : 0;
  NEARFS_TRY(take_range(source, {from, UINT64_MAX}, stop));
  if (!skips_start) {
    compare_at_.reset();
    rest_between_comparisons_ = std::max<std::chrono::nanoseconds>(
        rest_between_comparisons_, kRestPerComparison * (steady_now() - began));
  } else if (!compare_at_) {
    compare_at_ = clock_.steady() + rest_between_comparisons_;
  }
  right_as_of_ = discards;
  return {};
}

bool PassthroughCopy::is_only_doubted() const {
  return right_as_of_.load() >= inode_->discards().at_last_change;
}

// Nothing says which part of a file has changed, and a log must not be read whole for each line.
// Where times are whole seconds, each line also leaves the log in doubt.
Result<bool> PassthroughCopy::seems_to_keep_its_start(const Source& source,
                                                      std::uint64_t known_size) {
  constexpr std::uint64_t kPageSize = DetachedCopy::kPageSize;
  if (known_size <= kLargestAlwaysCompared) return false;
  if (inode_->size() <= known_size && !is_only_doubted()) return false;
  const std::uint64_t last = known_size - (known_size % kPageSize) - kPageSize;
  return !NEARFS_TRY(take_range(source, {0, kPageSize}, {})) &&
         !NEARFS_TRY(take_range(source, ByteRange::at(last, 2 * kPageSize), {}));
}

Result<bool> PassthroughCopy::take_range(const Source& source, ByteRange range,
                                         const std::stop_token& stop) {
  bool has_differed = false;
  std::vector<char> buffer(config::kMiB);
  for (; !range.empty(); range.begin += buffer.size()) {
    if (stop.stop_requested()) return fail(Abort::kStopped);
    // Held across the read, or a write through the mount could be covered by older bytes.
    const MutexLock lock(*changes_);
    DetachedCopy& copy = *NEARFS_TRY(detached());
    const std::span<char> into = std::span(buffer).first(std::min(buffer.size(), range.size()));
    const std::size_t count = NEARFS_TRY(source(into, range.begin));
    const bool is_at_end = count < into.size();
    Result<bool> differs = copy.take_pages(into.first(count), range.begin);
    if (differs && is_at_end) {
      known_size_ = range.begin + count;
      if (const Result<> cut = copy.resize(known_size_); !cut) differs = fail(cut.error());
    }
    if (is_writable_) update_note();
    if (!differs) give_up(differs.error());
    has_differed = NEARFS_TRY(differs) || has_differed;
    if (is_at_end) break;
  }
  return has_differed;
}

}  // namespace nearfs::cache
