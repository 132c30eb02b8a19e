#include "cache/ops/open_file.h"

#include "cache/ops/passthrough_copies.h"

namespace nearfs::cache {

const InodeRef& OpenFile::inode() const { return handle_->inode; }
bool OpenFile::admits() { return handles_.policy_of(*handle_).admits; }
bool OpenFile::writes_to_journal() {
  return stays_in_cache(handles_.policy_of(*handle_).write_mode);
}

Result<std::size_t> OpenFile::read(std::span<char> into, std::uint64_t offset) {
  return reader_.read(*handle_, into, offset);
}

Result<std::uint64_t> OpenFile::seek(std::uint64_t offset, int whence) {
  return reader_.seek(*handle_, offset, whence);
}

Result<std::size_t> OpenFile::write(std::span<const char> bytes, std::uint64_t offset,
                                    bool appends) {
  PassthroughCopies::Change change(copies_, *inode());
  const std::size_t count = NEARFS_TRY(writer_.write(*handle_, bytes, offset, appends));
  if (appends) offset = std::max(inode()->size(), count) - count;
  change.finish([&](DetachedCopy& copy) { return copy.write(bytes.first(count), offset); });
  return count;
}

Result<std::size_t> OpenFile::copy_from(OpenFile& source, ByteRange range, std::uint64_t offset) {
  constexpr std::uint64_t kLargestCopy = 256 * config::kMiB;
  const std::uint64_t size =
      NEARFS_TRY(resolver_.attributes(source.inode())).attributes.version.size;
  range = range.within({0, std::min(size, range.begin + kLargestCopy)});
  NEARFS_TRY(copies_.send_stores(*source.inode()));
  std::size_t done = copies_.has_copy_of(*inode())
                         ? 0
                         : writer_.copy_at_origin(*handle_, *source.handle_, range, offset);
  if (done > 0) return done;

  std::vector<char> buffer(std::min(range.size(), config::kMiB));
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

Result<> OpenFile::allocate(int mode, ByteRange range) {
  if ((mode & ~(kZeroingModes | FALLOC_FL_KEEP_SIZE)) != 0) return fail(EOPNOTSUPP);
  if (!handle_->origin.is_writable()) return fail(EBADF);
  PassthroughCopies::Change change(copies_, *inode());
  NEARFS_TRY(writer_.allocate(*handle_, mode, range));
  change.finish([&](DetachedCopy& copy) -> Result<> {
    if ((mode & kZeroingModes) != 0) NEARFS_TRY(copy.zero(range));
    return (mode & FALLOC_FL_KEEP_SIZE) != 0 ? Result<>()
                                             : copy.resize(std::max(copy.size(), range.end));
  });
  return {};
}

OriginFileRef OpenFile::truncator() {
  if (!handle_->origin.is_writable() || inode()->is_dirty() || writes_to_journal()) return nullptr;
  return handle_->origin.writer().value_or(nullptr);
}

Result<> OpenFile::flush() { return handle_->origin.flush(); }

Result<> OpenFile::sync(bool data_only) {
  NEARFS_TRY(copies_.send_stores(*inode()));
  return writer_.sync(*handle_, data_only);
}

void OpenFile::keep(HandleId id) { handles_.keep(*handle_, id); }
void OpenFile::visit_caller(const std::function<void(policy::Caller&)>& visit) {
  const MutexLock lock(handle_->mutex);
  visit(*handle_->caller);
}

void OpenFile::flush_for_handover() { handle_->origin.flush_for_handover(); }

Result<std::size_t> OpenFile::count_appended(std::span<const char> bytes, std::uint64_t old_size) {
  // While the origin is away, a write that would have made the file dirty cannot have gone there.
  if (!inode()->is_dirty() && !handle_->origin.check_version() && !writes_to_journal())
    return fail(EIO);
  const std::uint64_t size = inode()->size();
  if (size == old_size) return 0;
  if (size < old_size) return fail(EIO);
  std::vector<char> found(std::min<std::uint64_t>(bytes.size(), size - old_size));
  const HandleRef reader = handles_.open_quietly(inode(), O_RDONLY, nullptr);
  const bool is_ours = reader_.read(*reader, found, old_size) == found.size() &&
                       std::ranges::equal(found, bytes.first(found.size()));
  if (!is_ours) return fail(EIO);

  return found.size();
}

bool OpenFile::allows_passthrough() {
  if (handle_->origin.is_writable() || (handle_->flags & O_DIRECT) != 0) return false;
  const EffectivePolicy in_force = handles_.policy_of(*handle_);
  return !in_force.bypasses && in_force.write_mode != config::WriteMode::kLocal &&
         !in_force.tenant->has_cap() && in_force.decision.options.allows_passthrough();
}

std::unique_ptr<PassthroughLease> OpenFile::kernel_copy() {
  return allows_passthrough() ? copies_.lend(inode()) : nullptr;
}

std::function<void()> OpenFile::note_passthrough() { return reader_.note_passthrough(*handle_); }

}  // namespace nearfs::cache
