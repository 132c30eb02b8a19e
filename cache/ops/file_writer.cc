#include "cache/ops/file_writer.h"

namespace nearfs::cache {

FileWriter::Written FileWriter::modify(Handle& handle, const OriginHandle::Edit& edit) {
  const Written written = handle.origin.modify(edit);
  handles_.policy_of(handle);  // the file may have grown into another rule
  return written;
}

Result<std::size_t> FileWriter::write(Handle& handle, std::span<const char> bytes,
                                      std::uint64_t offset, bool appends) {
  const EffectivePolicy in_force = handles_.policy_of(handle);
  MutexLock lock(handle.mutex);
  const bool admit = in_force.admits && in_force.write_mode != config::WriteMode::kAround &&
                     handle.writes.on_request(offset, bytes.size()).admit;
  lock.unlock();
  if (!handle.origin.is_writable()) return fail(EBADF);
  if (bytes.empty()) return 0;
  NEARFS_TRY(in_force.tenant->await_turn());

  const PageFormat format{static_cast<std::uint32_t>(
      in_force.decision.options.page_size.value_or(config::kDefaultPageSize).bytes)};
  const auto metered = [&](std::size_t count, bool is_through) {
    const ByteRange range = ByteRange::at(offset, count);
    handle.meter.note_write(*in_force.tenant, range, format, is_through);
    if (admit)
      handle.meter.note_pages(*in_force.tenant, format.pages_of(range), handle.inode->size(),
                              format, policy::Use::Kind::kStore, Level::kFile);
    return count;
  };

  if (appends && config::writes_back(in_force.write_mode)) check_end_of_file(handle);
  const WriteOptions options{in_force.write_mode,
                             admit ? std::optional(in_force.decision) : std::nullopt,
                             in_force.tenant->key};
  const std::optional<std::uint64_t> at = appends ? std::nullopt : std::optional(offset);
  while (NEARFS_TRY(dirty_.write(handle.inode, options, bytes, at)) == Destination::kOrigin) {
    const IoGate::Turn turn(qos_.origin_gate(handle.inode->id), *in_force.tenant, Level::kFile,
                            bytes.size());
    if (const auto count =
            NEARFS_TRY(write_through(handle, bytes, offset, appends, admit ? &in_force : nullptr)))
      return metered(*count, true);
  }
  if ((handle.flags & O_DSYNC) != 0) NEARFS_TRY(dirty_.sync(handle.inode));
  return metered(bytes.size(), false);
}

// Before an append makes the file dirty. Another host may have appended since this handle was
// opened, and the two would then be kept apart as a conflict.
void FileWriter::check_end_of_file(Handle& handle) {
  constexpr std::chrono::milliseconds kCheckedByOpening{100};
  if (handle.inode->is_dirty() || clock_.steady() - handle.opened_at < kCheckedByOpening ||
      paths_.health_of(*handle.inode).outage()) {
    return;
  }
  // The answer is of use, but not worth a long wait.
  const Requester& writer = Requester::current();
  const Requester::Scope briefly({writer.identity, [&writer](Duration quiet) {
                                    return quiet > std::chrono::seconds(1) ||
                                           writer.has_given_up(quiet);
                                  }});
  std::ignore = handle.origin.check_version();
}

FileWriter::Written FileWriter::write_through(Handle& handle, std::span<const char> bytes,
                                              std::uint64_t offset, bool appends,
                                              const EffectivePolicy* admitting) {
  return modify(
      handle,
      [&](OriginFile& file, Versions::Change& change, std::uint64_t size) -> Result<std::size_t> {
        const Result<ByteRange> written =
            file.write(bytes, appends ? std::nullopt : std::optional(offset));
        // The error can be that of an earlier write, which the origin had only queued.
        if (!written) change.discard_cached_data();
        const ByteRange range = NEARFS_TRY(written);
        if (range.empty()) return 0;
        if (appends && (range.begin != size || range.begin != offset)) change.discard_cached_data();
        if (admitting != nullptr) handles_.content_for(handle, *admitting);
        change.apply(std::max(size, range.end), [&](const ContentRef& cached) {
          updater_.wrote(cached, range.begin, bytes.first(range.size()), admitting != nullptr);
        });
        return range.size();
      });
}

Result<> FileWriter::allocate(Handle& handle, int mode, ByteRange range) {
  const auto at_origin = [&](OriginFile& file, Versions::Change& change,
                             std::uint64_t size) -> Result<std::size_t> {
    const Result<> allocated = file.allocate(mode, range);
    if (!allocated && !failed_with(allocated, EOPNOTSUPP)) change.discard_cached_data();
    NEARFS_TRY(allocated);
    const std::uint64_t new_size =
        (mode & FALLOC_FL_KEEP_SIZE) != 0 ? size : std::max(size, range.end);
    change.apply(new_size, [&](const ContentRef& cached) {
      if ((mode & kZeroingModes) != 0) updater_.zeroed(cached, range);
      if (new_size != size) updater_.resized(cached, new_size);
    });
    return 0;
  };
  while (NEARFS_TRY(dirty_.allocate(handle.inode, handles_.policy_of(handle).write_mode, mode,
                                    range)) == Destination::kOrigin) {
    if (NEARFS_TRY(modify(handle, at_origin)).has_value()) break;
  }
  return {};
}

std::size_t FileWriter::copy_at_origin(Handle& target, Handle& source, ByteRange range,
                                       std::uint64_t offset) {
  // For less, the origin saves little, and a copy through the cache leaves the result cached.
  constexpr std::uint64_t kSmallestOriginCopy = 8 * config::kMiB;
  const ContentRef cached = versions_.content_of(*source.inode);
  // What is cached of the target could not follow a copy that the origin makes by itself.
  if (range.size() < kSmallestOriginCopy || (cached && cached->is_complete()) ||
      versions_.content_of(*target.inode) || source.inode->is_dirty() || target.inode->is_dirty() ||
      handles_.policy_of(target).write_mode == config::WriteMode::kLocal) {
    return 0;
  }
  const Result<OriginFileRef> from = source.origin.reader();
  if (!from) return 0;
  const Written written =
      modify(target, [&](OriginFile& file, Versions::Change& change, std::uint64_t size) {
        const Result<std::size_t> copied = file.copy_from(**from, range, offset);
        // Only a reader that came in the meantime can have given it a content.
        change.apply(copied.value_or(0) == 0 ? size : std::max(size, offset + *copied),
                     [&](const ContentRef&) { data_.drop(target.inode->id); });
        return copied;
      });
  return written.value_or(0).value_or(0);
}

Result<> FileWriter::sync(Handle& handle, bool data_only) {
  Inode& inode = *handle.inode;
  const bool was_dirty = inode.is_dirty();
  const config::WriteMode mode = handles_.policy_of(handle).write_mode;
  const bool writes_to_cache = stays_in_cache(mode);
  NEARFS_TRY(dirty_.sync(handle.inode));
  // Any other version may have been written through before a restart, and never synced.
  const bool is_kept = was_dirty || (writes_to_cache && inode.has_own_version());
  const bool origin_has_unsynced = inode.set_unsynced_writes(false);
  if (inode.is_local() && handle.origin.has_lost_writes()) return fail(EIO);
  if (inode.is_local() || (is_kept && !origin_has_unsynced && !handle.origin.has_lost_writes()))
    return {};
  // Only an earlier mount can have left something to sync, and that must not stop work offline.
  const bool is_a_precaution = mode == config::WriteMode::kDeferred && !origin_has_unsynced &&
                               !handle.origin.has_lost_writes();
  if (is_a_precaution && (inode.pending() || paths_.health_of(inode).outage())) return {};
  const Result<> synced = handle.origin.sync(data_only);
  if (is_a_precaution && met_outage(synced)) return {};
  if (!synced && origin_has_unsynced) inode.set_unsynced_writes(true);
  return synced;
}

}  // namespace nearfs::cache
