// The origin's descriptors behind a handle.
#include <fcntl.h>

#include "cache/file_system.h"
#include "cache/io/open_file.h"
#include "cache/metadata/origin_opens.h"

namespace nearfs::cache {
namespace {

// A file that is replaced again and again is read as it is.
constexpr int kOpenAttempts = 3;

}  // namespace

// A descriptor that can write would keep the origin's file busy for the sake of readers.
void OpenFile::hand_over_descriptor() {
  std::unique_lock lock(inode_->mutex);
  if (inode_->held.file != writer_ || inode_->handles == 1) return;
  lock.unlock();
  const Result<OriginFileRef> reopened = writer_->reopen(O_RDONLY);
  if (!reopened) return;
  const OriginFileRef read_only = count_as_open(*inode_, *reopened);
  const std::scoped_lock installing(inode_->mutex);
  if (inode_->held.file == writer_) inode_->held.file = read_only;
}

OriginFileRef OpenFile::held_reader() {
  const std::scoped_lock lock(inode_->mutex);
  const HeldFile& held = inode_->held;
  if (!held.is_readable) return nullptr;
  const bool is_good = !held.file->is_stale() && (held.foreign_changes == inode_->foreign_changes ||
                                                  held.file->traits().has_real_inodes);
  return is_good || inode_->record.links.empty() ? held.file : nullptr;
}

bool OpenFile::has_stale_reader() {
  const std::scoped_lock lock(inode_->mutex);
  return inode_->held.is_readable && inode_->held.file->is_stale();
}

Result<OriginFileRef> OpenFile::reader() {
  std::vector<HeldFile> outdated;  // closed after the locks are let go
  for (int attempt = 1;; ++attempt) {
    if (OriginFileRef held = held_reader()) return held;
    std::unique_lock lock(inode_->mutex);
    const std::uint32_t foreign_changes = inode_->foreign_changes;
    const HeldFile before = outdated.emplace_back(inode_->held);
    lock.unlock();

    const std::shared_lock paths(fs_.names.paths());
    const std::shared_lock operation(inode_->operation);
    Result<OriginFileRef> opened = fs_.view.open_at_origin(*inode_, O_RDONLY);
    // One error need not be the end of the only way to a file that has lost its name.
    if (failed_with(opened, ESTALE) && before.is_readable && before.file->is_stale() &&
        before.foreign_changes == foreign_changes) {
      return before.file;
    }
    if (!opened) return opened;
    const std::scoped_lock installing(inode_->mutex);
    outdated.push_back(std::exchange(inode_->held, {*opened, true, foreign_changes}));
    if (attempt == kOpenAttempts) return opened;
  }
}

Result<> OpenFile::open_writer() {
  std::vector<OriginFileRef> outdated;  // closed after the locks are let go
  const std::shared_lock paths(fs_.names.paths());
  const std::shared_lock operation(inode_->operation);
  // Opened again if that found a change, which may have come between opening and looking.
  for (int attempt = 1;; ++attempt) {
    std::unique_lock lock(inode_->mutex);
    const std::uint32_t foreign_changes = inode_->foreign_changes;
    lock.unlock();
    const Result<OriginFileRef> opened = fs_.view.open_at_origin(*inode_, origin_flags(flags_));
    outdated.push_back(NEARFS_TRY(opened));
    lock.lock();
    if (attempt < kOpenAttempts && foreign_changes != inode_->foreign_changes &&
        !(*opened)->traits().has_real_inodes) {
      continue;
    }
    outdated.push_back(std::exchange(writer_, *opened));
    foreign_changes_ = foreign_changes;
    rehomings_ = inode_->rehomings;
    inode_->latest_writer = writer_;
    if ((flags_ & O_ACCMODE) == O_RDWR && !inode_->held.is_readable)
      outdated.push_back(std::exchange(inode_->held, {writer_, true, foreign_changes}).file);
    return {};
  }
}

OriginFileRef OpenFile::present_writer() {
  const std::scoped_lock lock(inode_->mutex);
  return rehomings_ == inode_->rehomings ? writer_ : nullptr;
}

OriginFileRef OpenFile::truncator() {
  if (!writable_ || is_dirty(*inode_) || stays_in_cache(terms().write_mode)) return nullptr;
  return writer().value_or(nullptr);
}

Result<OriginFileRef> OpenFile::writer() {
  if (!writable_) return fail(EBADF);
  if (OriginFileRef file = present_writer(); file && !file->is_stale()) return file;
  const std::scoped_lock alone(renewing_);
  OriginFileRef old = present_writer();
  if (old && !old->is_stale()) return old;

  fs_.versions.settle(*inode_);
  if (old && has_unsynced_writes_) {
    const Result<> synced = old->sync(true);
    if (failed_with(synced, EINTR)) return fail(EINTR);
    has_unsynced_writes_ = false;
    if (!synced) {
      has_lost_writes_ = true;
      spoil();
    }
  }
  const Result<> opened = open_writer();
  if (old && failed_with(opened, ESTALE)) return old;
  NEARFS_TRY(opened);
  return present_writer();
}

}  // namespace nearfs::cache
