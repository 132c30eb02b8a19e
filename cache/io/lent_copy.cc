#include "cache/io/lent_copy.h"

#include <fcntl.h>

#include "cache/base/printable.h"
#include "cache/file_system.h"

namespace nearfs::cache {
namespace {

// A file up to this size is read whole after every change.
constexpr std::uint64_t kLargestAlwaysCompared = 16 * config::kMiB;
// Comparing all of a larger one that keeps growing takes a fiftieth of the time at most.
constexpr int kRestPerComparison = 50;

std::uint32_t discards_of(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  return inode.discards;
}

}  // namespace

LentCopy::LentCopy(FileSystem& file_system, InodeRef inode, const KernelCopy& copy,
                   std::shared_ptr<std::mutex> changes)
    : fs_(file_system),
      inode_(std::move(inode)),
      content_(copy.content()),
      file_(copy.shared_file()),
      changes_(std::move(changes)) {}

LentCopy::~LentCopy() {
  if (!writer_) return;
  const std::scoped_lock lock(inode_->mutex);
  --inode_->writers_for_stores;
}

bool LentCopy::is_behind() const {
  if (has_given_up_ || !is_retired(*content_)) return false;
  const std::scoped_lock lock(inode_->mutex);
  // One that has lost its name stays as it is, like an open file on any disk.
  return inode_->fate == Fate::kLinked && right_as_of_.load() != inode_->discards;
}

void LentCopy::doubt() { right_as_of_ = std::nullopt; }

bool LentCopy::has_named_file() const {
  const std::scoped_lock lock(inode_->mutex);
  return inode_->fate == Fate::kLinked;
}

Result<DetachedCopy*> LentCopy::detached() {
  if (!detached_) {
    // Waits for a page that was on its way to the copy when the content was retired.
    const std::scoped_lock last_write(content_->disk_mutex);
    detached_.emplace(NEARFS_TRY(
        DetachedCopy::adopt(file_, fs_.data.space(), DataCache::tag_of(*content_).priority)));
    known_size_ = detached_->size();
  }
  return &*detached_;
}

void LentCopy::give_up(Errno cause) {
  if (has_given_up_.exchange(true)) return;
  log_warning("a copy of " + printable(fs_.names.path_of(*inode_).value_or("a deleted file")) +
              " that is passed through cannot follow its changes (" + describe(cause) +
              "); its readers keep the older data until they reopen it");
}

void LentCopy::follow(const Edit& edit) {
  if (!is_retired(*content_) || (has_given_up_ && !is_writable_)) return;
  const bool was_behind = is_behind();
  const Result<DetachedCopy*> copy = detached();
  const Result<> followed = copy ? edit(**copy) : std::unexpected(copy.error());
  if (copy) known_size_ = was_behind ? std::min(known_size_, (*copy)->size()) : (*copy)->size();
  if (!followed) give_up(followed.error());
}

Result<> LentCopy::allow_stores(std::unique_ptr<OpenFile>& writer) {
  if (is_writable_) return {};
  // The cache would take a store for damage, and write its own pages over it.
  if (const std::scoped_lock lock(inode_->mutex); !is_retired(*content_)) {
    right_as_of_ = inode_->discards;
    fs_.versions.give_up_content(*inode_);
  }
  NEARFS_TRY(NEARFS_TRY(detached())->watch_for_stores());
  writer_ = std::move(writer);
  is_writable_ = true;
  const std::scoped_lock lock(inode_->mutex);
  ++inode_->writers_for_stores;
  return {};
}

Result<> LentCopy::send_stores(const OnSent& on_sent, ByteRange range) {
  if (!is_writable_) return {};
  const auto send = [&](std::span<const char> bytes, std::uint64_t offset) -> Result<> {
    // The file may have been shortened at the origin.
    bytes = bytes.first(ByteRange::at(offset, bytes.size()).within({0, size_of(*inode_)}).size());
    for (std::size_t done = 0; done < bytes.size();) {
      const std::size_t count =
          NEARFS_TRY(writer_->write_to_file(bytes.subspan(done), offset + done, false));
      if (count == 0) return fail(EIO);
      done += count;
    }
    on_sent([&](DetachedCopy& other) { return other.write(bytes, offset); });
    return {};
  };
  if (!NEARFS_TRY(NEARFS_TRY(detached())->collect_stores(range, send))) return {};
  fs_.versions.tell_listener(inode_->id);
  // An fsync through the program's own descriptor covers only what that has written.
  return writer_->sync_file(true);
}

void LentCopy::revalidate() {
  // If it fails, what was last known stays the best answer that there is.
  std::ignore = fs_.view.attributes(inode_);
  if (same_file_ || is_retired(*content_) || !fs_.traits_of(*inode_).hides_replacements) return;
  const std::shared_lock paths(fs_.names.paths());
  const std::shared_lock operation(inode_->operation);
  OriginFileRef opened = fs_.view.open_at_origin(*inode_, O_RDONLY).value_or(nullptr);
  if (!is_retired(*content_)) same_file_.swap(opened);
}

Result<> LentCopy::catch_up(const std::stop_token& stop, const OnSent& on_sent) {
  const bool is_comparison_due = compare_at_ && steady_now() >= *compare_at_ && !has_given_up_;
  if (!is_behind() && !is_comparison_due) return {};
  const ForOwner rights = for_owner_of(*inode_);
  const std::unique_ptr<OpenFile> reader =
      NEARFS_TRY(OpenFile::open(fs_, inode_, O_RDONLY, nullptr));
  const std::uint32_t discards = discards_of(*inode_);
  const Source source = [&](std::span<char> into, std::uint64_t offset) -> Result<std::size_t> {
    // Or what is read here could cover them.
    NEARFS_TRY(send_stores(on_sent, ByteRange::at(offset, into.size())));
    if (same_file_ && (same_file_->is_stale() || is_dirty(*inode_))) same_file_.reset();
    return same_file_ ? same_file_->read({&into, 1}, offset) : reader->read(into, offset);
  };
  std::unique_lock lock(*changes_);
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
    compare_at_ = steady_now() + rest_between_comparisons_;
  }
  right_as_of_ = discards;
  return {};
}

bool LentCopy::is_only_doubted() const {
  const std::scoped_lock lock(inode_->mutex);
  return right_as_of_.load() >= inode_->discards_at_last_change;
}

// Nothing says which part of a file has changed, and a log must not be read whole for each line.
// Where times are whole seconds, each line also leaves the log in doubt.
Result<bool> LentCopy::seems_to_keep_its_start(const Source& source, std::uint64_t known_size) {
  constexpr std::uint64_t kPageSize = DetachedCopy::kPageSize;
  if (known_size <= kLargestAlwaysCompared) return false;
  if (size_of(*inode_) <= known_size && !is_only_doubted()) return false;
  const std::uint64_t last = known_size - (known_size % kPageSize) - kPageSize;
  return !NEARFS_TRY(take_range(source, {0, kPageSize}, {})) &&
         !NEARFS_TRY(take_range(source, ByteRange::at(last, 2 * kPageSize), {}));
}

Result<bool> LentCopy::take_range(const Source& source, ByteRange range,
                                  const std::stop_token& stop) {
  bool has_differed = false;
  std::vector<char> buffer(config::kMiB);
  for (; !range.empty(); range.begin += buffer.size()) {
    if (stop.stop_requested()) return fail(ECANCELED);
    // Held across the read, or a write through the mount could be covered by older bytes.
    const std::scoped_lock lock(*changes_);
    DetachedCopy& copy = *NEARFS_TRY(detached());
    const std::span<char> into = std::span(buffer).first(std::min(buffer.size(), range.size()));
    const std::size_t count = NEARFS_TRY(source(into, range.begin));
    const bool is_at_end = count < into.size();
    Result<bool> differs = copy.take_pages(into.first(count), range.begin);
    if (differs && is_at_end) {
      known_size_ = range.begin + count;
      if (const Result<> cut = copy.resize(known_size_); !cut)
        differs = std::unexpected(cut.error());
    }
    if (!differs) give_up(differs.error());
    has_differed = NEARFS_TRY(differs) || has_differed;
    if (is_at_end) break;
  }
  return has_differed;
}

}  // namespace nearfs::cache
