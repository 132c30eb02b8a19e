// Writing through a handle: to the journal, or to the origin and then to whatever is cached.
#include <fcntl.h>

#include "cache/file_system.h"
#include "cache/io/open_file.h"

namespace nearfs::cache {
namespace {

// A copy of less goes through the cache: the origin saves little, and the result is cached.
constexpr std::uint64_t kSmallestOriginCopy = 8 * config::kMiB;
constexpr int kZeroing = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE;
constexpr std::uint64_t kLargestCopy = 256 * config::kMiB;

// For a question whose answer is of use, but not worth a long wait.
class WithLittlePatience final : private Requester {
 public:
  WithLittlePatience() : outer_(current()), scope_(this) {}

 private:
  Identity identity() const override { return outer_ != nullptr ? outer_->identity() : Identity(); }
  bool has_given_up(std::chrono::nanoseconds quiet) const override {
    return quiet > std::chrono::seconds(1) || (outer_ != nullptr && outer_->has_given_up(quiet));
  }

  const Requester* const outer_;
  const Scope scope_;
};

}  // namespace

// `edit` gets the origin's file, the change, and the size before it. Fails with EINPROGRESS if the
// file has become dirty.
template <typename Edit>
Result<std::size_t> OpenFile::modify(Edit edit) {
  for (bool is_retry = false;; is_retry = true) {
    const OriginFileRef file = NEARFS_TRY(writer());
    bool has_begun = false;
    const Result<std::size_t> done = modify_through(file, edit, has_begun);
    // Any other error may have changed the file, or may be that of an earlier write.
    const bool did_nothing = !has_begun || failed_with(done, ENOTCONN) || failed_with(done, ESTALE);
    if (done || is_retry || !did_nothing || !file->is_stale()) return done;
  }
}

template <typename Edit>
Result<std::size_t> OpenFile::modify_through(const OriginFileRef& file, Edit& edit,
                                             bool& has_begun) {
  std::unique_lock operation(inode_->operation);
  if (is_dirty(*inode_)) return fail(EINPROGRESS);
  // Looks first, or a change by someone else would pass for ours.
  if (attributes_of(*inode_).version.size > 0 || (flags_ & O_APPEND) != 0)
    NEARFS_TRY(fs_.versions.check(*inode_, *file));

  std::optional<Versions::Change> change(std::in_place, fs_.versions, *inode_);
  needs_flush_ = has_begun = true;
  const Result<std::size_t> done = edit(*file, *change, attributes_of(*inode_).version.size);
  if (done) has_unsynced_writes_ = true;
  if (may_write_elsewhere(*file)) change->spoil();
  change->defer(file);
  if (const std::scoped_lock lock(inode_->mutex); done) inode_->has_unsynced_writes = true;
  change.reset();
  operation.unlock();
  fs_.settler.watch(inode_);
  terms();  // it may have grown into another rule
  return done;
}

// Whether the descriptor may be of a file that has been replaced under the same name. The write
// goes there all the same, as it would without us, but says nothing about the file that has the
// name.
bool OpenFile::may_write_elsewhere(const OriginFile& file) {
  const std::scoped_lock lock(inode_->mutex);
  return !file.traits().has_real_inodes && foreign_changes_ != inode_->foreign_changes;
}

Result<std::size_t> OpenFile::write(std::span<const char> bytes, std::uint64_t offset,
                                    bool appends) {
  PassthroughCopies::Change change(fs_.passthrough_copies, *inode_);
  const std::size_t count = NEARFS_TRY(write_to_file(bytes, offset, appends));
  if (appends) offset = std::max(size_of(*inode_), count) - count;
  change.finish([&](DetachedCopy& copy) { return copy.write(bytes.first(count), offset); });
  return count;
}

// Before an append makes the file dirty. Another host may have appended since this handle was
// opened, and the two would then be kept apart as a conflict.
void OpenFile::check_end_of_file() {
  constexpr std::chrono::milliseconds kCheckedByOpening{100};
  const OriginFileRef file = present_writer();
  if (!file || is_dirty(*inode_) || steady_now() - opened_at_ < kCheckedByOpening ||
      fs_.health_of(*inode_).outage()) {
    return;
  }
  const WithLittlePatience briefly;
  std::ignore = fs_.versions.check(*inode_, *file);
}

Result<std::size_t> OpenFile::write_to_file(std::span<const char> bytes, std::uint64_t offset,
                                            bool appends) {
  const Terms now = terms();
  std::unique_lock lock(mutex_);
  const bool admit = now.admits && now.write_mode != config::WriteMode::kAround &&
                     writes_.on_request(offset, bytes.size()).admit;
  lock.unlock();
  if (!writable_) return fail(EBADF);
  if (bytes.empty()) return 0;
  NEARFS_TRY(now.tenant->await_turn());
  const PageFormat format{static_cast<std::uint32_t>(
      now.decision.treatment.page_size.value_or(config::kDefaultPageSize).bytes)};
  const auto metered = [&](std::size_t count, bool is_through) {
    const ByteRange range = ByteRange::at(offset, count);
    meter_.note_write(*now.tenant, range, format, is_through);
    if (admit)
      meter_.note_pages(*now.tenant, format.pages_of(range), size_of(*inode_), format,
                        policy::Use::Kind::kStore, Level::kFile);
    return count;
  };
  if (appends && now.write_mode == config::WriteMode::kBack) check_end_of_file();
  const WriteTerms write_terms{now.write_mode, admit ? std::optional(now.decision) : std::nullopt,
                               now.tenant->key};
  while (!NEARFS_TRY(fs_.write_back.editor.write(inode_, write_terms, bytes,
                                                 appends ? std::nullopt : std::optional(offset)))) {
    const IoGate::Turn turn(fs_.data.sharing().origin_gate(inode_->id), *now.tenant, Level::kFile,
                            bytes.size());
    const Result<std::size_t> count = write_through(bytes, offset, appends, admit ? &now : nullptr);
    if (!failed_with(count, EINPROGRESS)) return metered(NEARFS_TRY(count), true);
  }
  if ((flags_ & O_DSYNC) != 0) NEARFS_TRY(fs_.write_back.editor.sync(*inode_));
  return metered(bytes.size(), false);
}

Result<std::size_t> OpenFile::write_through(std::span<const char> bytes, std::uint64_t offset,
                                            bool appends, const Terms* admitting) {
  const bool admit = admitting != nullptr;
  return modify(
      [&](OriginFile& file, Versions::Change& change, std::uint64_t size) -> Result<std::size_t> {
        const Result<ByteRange> written =
            file.write(bytes, appends ? std::nullopt : std::optional(offset));
        // The error can be that of an earlier write, which the origin had only queued.
        if (!written) change.spoil();
        const ByteRange range = NEARFS_TRY(written);
        if (range.empty()) return 0;
        if (appends && (range.begin != size || range.begin != offset)) change.spoil();
        if (admit) content(admitting);
        change.apply(std::max(size, range.end), [&](const ContentRef& cached) {
          fs_.data.updater().wrote(cached, range.begin, bytes.first(range.size()), admit);
        });
        return range.size();
      });
}

Result<> OpenFile::allocate(int mode, ByteRange range) {
  if ((mode & ~(kZeroing | FALLOC_FL_KEEP_SIZE)) != 0) return fail(EOPNOTSUPP);
  if (!writable_) return fail(EBADF);
  PassthroughCopies::Change change(fs_.passthrough_copies, *inode_);
  NEARFS_TRY(allocate_in_file(mode, range));
  change.finish([&](DetachedCopy& copy) -> Result<> {
    if ((mode & kZeroing) != 0) NEARFS_TRY(copy.zero(range));
    return (mode & FALLOC_FL_KEEP_SIZE) != 0 ? Result<>()
                                             : copy.resize(std::max(copy.size(), range.end));
  });
  return {};
}

Result<> OpenFile::allocate_in_file(int mode, ByteRange range) {
  while (!NEARFS_TRY(fs_.write_back.editor.allocate(inode_, terms().write_mode, mode, range))) {
    const Result<> allocated = allocate_through(mode, range);
    if (!failed_with(allocated, EINPROGRESS)) return allocated;
  }
  return {};
}

Result<> OpenFile::allocate_through(int mode, ByteRange range) {
  NEARFS_TRY(modify(
      [&](OriginFile& file, Versions::Change& change, std::uint64_t size) -> Result<std::size_t> {
        const Result<> allocated = file.allocate(mode, range);
        if (!allocated && !failed_with(allocated, EOPNOTSUPP)) change.spoil();
        NEARFS_TRY(allocated);
        const std::uint64_t new_size =
            (mode & FALLOC_FL_KEEP_SIZE) != 0 ? size : std::max(size, range.end);
        change.apply(new_size, [&](const ContentRef& cached) {
          if ((mode & kZeroing) != 0) fs_.data.updater().zeroed(cached, range);
          if (new_size != size) fs_.data.updater().resized(cached, new_size);
        });
        return 0;
      }));
  return {};
}

Result<std::size_t> OpenFile::copy_from(OpenFile& source, ByteRange range, std::uint64_t offset) {
  range = range.within(ByteRange::at(range.begin, kLargestCopy))
              .within({0, NEARFS_TRY(fs_.view.attributes(source.inode_)).attributes.version.size});
  NEARFS_TRY(fs_.passthrough_copies.send_stores(*source.inode_));
  // What is cached of the target could not follow a copy that the origin makes by itself.
  const ContentRef cached = source.content(nullptr);
  if (range.size() >= kSmallestOriginCopy && !(cached && DataCache::is_complete(*cached)) &&
      !content(nullptr) && !is_dirty(*source.inode_) && !is_dirty(*inode_) &&
      terms().write_mode != config::WriteMode::kLocal &&
      !fs_.passthrough_copies.has_copy_of(*inode_)) {
    const Result<std::size_t> copied = copy_at_origin(source, range, offset);
    if (copied && *copied > 0) return copied;
  }

  std::vector<char> buffer(std::min(range.size(), config::kMiB));
  std::size_t done = 0;
  while (done < range.size()) {
    const std::span<char> part =
        std::span(buffer).first(std::min(buffer.size(), range.size() - done));
    Result<std::size_t> count = source.read(part, range.begin + done);
    if (count && *count > 0) count = write(part.first(*count), offset + done);
    if (!count && done == 0) return count;
    done += count.value_or(0);
    if (count != part.size()) break;
  }
  return done;
}

Result<std::size_t> OpenFile::copy_at_origin(OpenFile& source, ByteRange range,
                                             std::uint64_t offset) {
  const OriginFileRef from = NEARFS_TRY(source.reader());
  return modify(
      [&](OriginFile& file, Versions::Change& change, std::uint64_t size) -> Result<std::size_t> {
        const Result<std::size_t> copied = file.copy_from(*from, range, offset);
        // Only a reader that came in the meantime can have given it a content.
        change.apply(copied.value_or(0) == 0 ? size : std::max(size, offset + *copied),
                     [&](const ContentRef&) { fs_.data.drop(inode_->id); });
        return copied;
      });
}

Result<> OpenFile::flush() {
  if (!needs_flush_.exchange(false) && !has_lost_writes_) return {};
  return confirm([](OriginFile& file) { return file.flush(); });
}

Result<> OpenFile::sync(bool data_only) {
  NEARFS_TRY(fs_.passthrough_copies.send_stores(*inode_));
  return sync_file(data_only);
}

Result<> OpenFile::sync_file(bool data_only) {
  const bool was_dirty = is_dirty(*inode_);
  const bool writes_to_cache = stays_in_cache(terms().write_mode);
  NEARFS_TRY(fs_.write_back.editor.sync(*inode_));
  std::unique_lock lock(inode_->mutex);
  // Any other version may have been written through before a restart, and never synced.
  const bool is_kept = was_dirty || (writes_to_cache && inode_->version_is_ours);
  const bool origin_has_unsynced = std::exchange(inode_->has_unsynced_writes, false);
  if (inode_->is_local() || (is_kept && !origin_has_unsynced && !has_lost_writes_)) return {};
  lock.unlock();
  const Result<> pushed = confirm([this, data_only](OriginFile& file) {
    const bool had_unsynced_writes = has_unsynced_writes_.exchange(false);
    const Result<> synced = file.sync(data_only);
    if (!synced && !failed_with(synced, EIO) && had_unsynced_writes) has_unsynced_writes_ = true;
    return synced;
  });
  lock.lock();
  if (!pushed && origin_has_unsynced) inode_->has_unsynced_writes = true;
  return pushed;
}

Result<> OpenFile::confirm(const std::function<Result<>(OriginFile&)>& push) {
  Result<> pushed;
  for (bool is_retry = false;; is_retry = true) {
    const Result<OriginFileRef> file = writable_ ? writer() : reader();
    pushed = file ? push(**file) : std::unexpected(file.error());
    // EIO may be the one report of a lost write.
    if (pushed || is_retry || !file || !(*file)->is_stale() || failed_with(pushed, EIO)) break;
  }
  if (has_lost_writes_.exchange(false)) pushed = fail(EIO);
  if (!pushed && !failed_with(pushed, EINTR)) {
    std::unique_lock lock(inode_->mutex);
    const bool was_written = inode_->version_is_ours || inode_->unsettled_writer;
    lock.unlock();
    if (was_written || !met_outage(pushed)) spoil();
  }
  fs_.versions.settle(*inode_);
  return pushed;
}

// The cache may hold bytes that the origin never took.
void OpenFile::spoil() {
  const std::scoped_lock operation(inode_->operation);
  Versions::Change(fs_.versions, *inode_).spoil();
}

}  // namespace nearfs::cache
