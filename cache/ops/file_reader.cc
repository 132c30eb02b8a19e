#include "cache/ops/file_reader.h"

#include <unistd.h>

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

// A content is retired by eviction or by a change at the origin. Seldom twice in one read.
constexpr int kReadAttempts = 3;
// A copy that stays open counts as used again when it is read this long after its last use.
constexpr std::chrono::seconds kOneUse{30};

}  // namespace

Result<std::size_t> FileReader::read(Handle& handle, std::span<char> into, std::uint64_t offset) {
  const SteadyTime began = steady_now();
  Read read{handle, handles_.policy_of(handle)};
  NEARFS_TRY(read.policy.tenant->await_turn());
  if (offset == 0 && handle.caller && !handle.origin.is_writable() &&
      FileFetcher::allows_prefetch(read.policy) &&
      handle.inode->size() <= policy::kLargestPrefetchedFile) {
    const MutexLock lock(handle.mutex);
    on_small_file_read_(*handle.inode, *handle.caller);
  }
  read.metered.is_excluded = !read.policy.admits;
  const Result<std::size_t> count = read_dirty_or_clean(read, into, offset);
  handle.meter.note_read(*read.policy.tenant, read.metered, steady_now() - began);
  return count;
}

Result<std::size_t> FileReader::read_dirty_or_clean(Read& read, std::span<char> into,
                                                    std::uint64_t offset) {
  const DirtyRef dirty = read.handle.inode->dirty_file();
  if (!dirty) return read_clean(read, into, offset);
  // The journal first: what leaves it afterwards is at the origin by then.
  const Result<Journal::Read> journalled = dirty->journal->read(into, offset);
  if (failed_with(journalled, Abort::kJournalClosed)) return read_clean(read, into, offset);
  if (!journalled) return fail(journalled.error().to_errno());

  for (const ByteRange gap : journalled->from_origin.ranges()) {
    const std::span<char> part = gap.relative_to(offset).of(into);
    zero_bytes(part.subspan(NEARFS_TRY(read_clean(read, part, gap.begin))));
  }
  const std::uint64_t dirty_bytes = journalled->size - journalled->from_origin.size();
  counters_.add(&Traffic::hit_bytes, dirty_bytes);
  read.metered.hit_bytes += dirty_bytes;
  return journalled->size;
}

Result<std::size_t> FileReader::read_clean(Read& read, std::span<char> into, std::uint64_t offset) {
  Inode& inode = *read.handle.inode;
  const OriginHandle& origin = read.handle.origin;
  const Result<std::size_t> count = read_content(read, into, offset);
  if (count) {
    NEARFS_TRY(handles_.check_single_version(read.handle, ByteRange::at(offset, into.size()),
                                             read.metered.hit_bytes > 0));
  }
  // A short read means that the file has shrunk at the origin. The reply needs its new size.
  if (count && *count < into.size() && offset + *count < inode.attributes().version.size) {
    if (const OriginFileRef file = origin.held_reader())
      std::ignore = versions_.check(inode, *file);
  }
  const bool may_have_died = !count && !failed_with(count, ETIMEDOUT, EINTR);
  return may_have_died && origin.has_stale_reader() ? read_content(read, into, offset) : count;
}

Result<std::size_t> FileReader::read_content(Read& read, std::span<char> into,
                                             std::uint64_t offset) {
  Handle& handle = read.handle;
  const EffectivePolicy& in_force = read.policy;
  if (in_force.bypasses) return read_uncached(read, into, offset);
  FileFetcher::Advice advice{.admit = in_force.admits};
  const bool& admit = advice.admit;
  const auto open_source = [&]() -> Result<FetchSource> {
    return fetcher_.source_for(handle, NEARFS_TRY(handle.origin.reader()), in_force, advice);
  };
  for (int attempt = 0; attempt < kReadAttempts; ++attempt) {
    const ContentRef cached = handles_.content_for(handle, in_force);
    if (!cached) break;
    if (in_force.admits && attempt == 0)
      advice = fetcher_.read_ahead(handle, cached, in_force, ByteRange::at(offset, into.size()));
    const auto widen = [&](ByteRange missing) {
      return fetcher_.widen(handle, *cached, in_force, advice, missing);
    };
    const Result<ReadOutcome> outcome =
        contents_.read(cached, {.offset = offset,
                                .into = into,
                                .admit = admit,
                                .open_source = std::cref(open_source),
                                .widen = std::cref(widen)});
    if (failed_with(outcome, Abort::kContentRetired)) continue;
    if (!outcome) return fail(outcome.error());

    read.metered.level = cached->level();
    read.metered.is_excluded = !admit;
    read.metered.hit_bytes += outcome->hits.size();
    read.metered.miss_bytes += outcome->size - outcome->hits.size();
    read.metered.passed_bytes += outcome->passed_bytes;
    if (admit) {
      note_hits(read, cached, ByteRange::at(offset, outcome->size), outcome->hits,
                fetcher_.goes_by_sectors(handle, in_force, advice));
    }
    return outcome->size;
  }
  const std::size_t count = NEARFS_TRY(read_uncached(read, into, offset));
  if (admit)
    pages_.note_skipped(in_force.tenant->key,
                        PageFormat().pages_of(ByteRange::at(offset, count)).count());
  return count;
}

Result<std::size_t> FileReader::read_uncached(Read& read, std::span<char> into,
                                              std::uint64_t offset) {
  const OriginFileRef file = NEARFS_TRY(read.handle.origin.reader());
  const IoGate::Turn turn(qos_.origin_gate(read.handle.inode->id), *read.policy.tenant,
                          Level::kFile, into.size());
  const std::size_t count = NEARFS_TRY(file->read({&into, 1}, offset));
  read.metered.miss_bytes += count;
  read.metered.passed_bytes += count;
  counters_.add(&Traffic::miss_bytes, count);
  return count;
}

// Tells eviction and the miss-ratio curve. Many small reads of one page are one use of it.
void FileReader::note_hits(Read& read, const ContentRef& content, ByteRange range,
                           const RangeSet& hits, bool by_sectors) {
  Handle& handle = read.handle;
  const PageFormat format = content->format;
  const PageSpan pages = format.pages_of(range);
  const std::uint64_t size = handle.inode->size();
  std::vector<PageIndex> uses;
  MutexLock lock(handle.mutex);
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    const ByteRange part = format.bytes_of(page).within(range);
    const bool is_new_use =
        handle.reads.is_new_use(page, part.begin == format.bytes_of(page).begin);
    const bool is_hit = hits.covers(part);
    if (is_new_use && is_hit) uses.push_back(page);
    const auto kind = is_hit ? policy::Use::Kind::kHit : policy::Use::Kind::kMiss;
    if (by_sectors && part != format.bytes_of(page).within({0, size})) {
      handle.meter.note_sectors(*read.policy.tenant, part, format, kind, read.metered.level);
    } else if (is_new_use) {
      handle.meter.note_pages(*read.policy.tenant, {page, page + 1}, size, format, kind,
                              read.metered.level);
    }
  }
  const bool is_copy_used_again = hits.covers(range) && clock_.steady() - handle.used_at >= kOneUse;
  if (is_copy_used_again) handle.used_at = clock_.steady();
  lock.unlock();
  if (!hits.empty()) placer_.note_hits(content, hits.size(), uses);
  if (is_copy_used_again) placer_.note_use(*content);
}

std::function<void()> FileReader::note_passthrough(Handle& handle) {
  const ContentRef cached = versions_.content_of(*handle.inode);
  if (!cached) return nullptr;
  Tenant* const tenant = handles_.policy_of(handle).tenant;
  const std::uint64_t size = handle.inode->size();
  handle.meter.note_passthrough(*tenant, size);
  return [meter = handle.meter, tenant, size, format = cached->format] {
    meter.note_whole_use(*tenant, size, format);
  };
}

Result<std::uint64_t> FileReader::seek(Handle& handle, std::uint64_t offset, int whence) {
  if (whence != SEEK_DATA && whence != SEEK_HOLE) return fail(EINVAL);
  Inode& inode = *handle.inode;
  versions_.settle(inode);
  const std::uint64_t size = inode.size();
  if (offset >= size) return fail(ENXIO);
  // cp and grep ask this of every file, and only one that is short of blocks can have holes.
  if (inode.attributes().blocks * S_BLKSIZE < size && !inode.is_dirty()) {
    if (const Result<OriginFileRef> file = handle.origin.reader()) {
      // Seeking moves the position, from which an append learns where it went.
      const auto unchanging = inode.lock_against_change();
      const Result<std::uint64_t> found = (*file)->seek(offset, whence);
      if (found || failed_with(found, ENXIO)) return found;
    }
  }
  // It is always right to call all of a file data.
  return whence == SEEK_DATA ? offset : size;
}

}  // namespace nearfs::cache
