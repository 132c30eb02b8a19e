// Reading through a handle.
#include <fcntl.h>
#include <unistd.h>

#include "cache/base/bytes.h"
#include "cache/file_system.h"
#include "cache/io/open_file.h"

namespace nearfs::cache {
namespace {

// A content is retired by eviction or by a change at the origin. Seldom twice in one read.
constexpr int kReadAttempts = 3;
// A copy that stays open is used again when it is read this long after its last use.
constexpr std::chrono::seconds kOneUse{30};

bool is_being_written(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  return inode.dirty || inode.writers > 0;
}

// A cap on a tenant's requests counts only those that it makes itself.
bool lets_scout(bool admits, const policy::Decision& decision, const Tenant& tenant) {
  return admits && decision.treatment.prefetch.mode != config::PrefetchMode::kNone &&
         !tenant.has_cap();
}

}  // namespace

Result<std::size_t> OpenFile::read(std::span<char> into, std::uint64_t offset) {
  const SteadyTime began = steady_now();
  const Terms now = terms();
  NEARFS_TRY(now.tenant->await_turn());
  if (offset == 0) tell_scout(now);
  Meter::Read metered{.is_excluded = !now.admits};
  const Result<std::size_t> count = read_dirty_or_clean(into, offset, now, metered);
  meter_.note_read(*now.tenant, metered, steady_now() - began);
  return count;
}

void OpenFile::tell_scout(const Terms& now) {
  if (writable_ || !caller_ || !lets_scout(now.admits, now.decision, *now.tenant) ||
      size_of(*inode_) > Scout::kLargestFile) {
    return;
  }
  const std::scoped_lock lock(mutex_);
  fs_.scout.note_read(*inode_, *caller_);
}

Result<OpenFile::Ahead> OpenFile::read_ahead(FileSystem& file_system, const InodeRef& inode,
                                             std::unique_ptr<policy::Caller> caller) {
  OpenFile file(file_system, inode, O_RDONLY, std::move(caller));
  const Terms now = file.terms();
  // A pin by application is for what that has opened.
  const bool would_pin = now.decision.by_caller && now.decision.treatment.pin;
  if (!lets_scout(now.admits, now.decision, *now.tenant) || would_pin || is_being_written(*inode) ||
      !file.reads_.on_request(0, size_of(*inode)).admit) {
    return Ahead();
  }
  if (ContentRef cached = file.content(nullptr)) {
    file_system.data.pages().expect_read(*cached);
    return Ahead{.content = std::move(cached)};
  }
  if (file_system.health_of(*inode).outage()) return Ahead();
  const OriginFileRef source = NEARFS_TRY(file.reader());
  file_system.xattrs.remember_acls(inode);
  file_system.versions.prepare_to_fetch(*inode);
  const ByteRange range = ByteRange{0, size_of(*inode)}.within({0, Scout::kLargestFile});
  ContentRef admitted = file.content(&now);
  if (!admitted) return Ahead();
  const std::optional<std::vector<FetchRef>> fetches = file_system.data.fetcher().prefetch(
      admitted, range, file.fetch_source(source, now), FetchKind::kAhead);
  // Meanwhile the reader may come, and shares this descriptor.
  for (const FetchRef& fetch : fetches.value_or(std::vector<FetchRef>())) {
    if (fetch) NEARFS_TRY(fetch->wait());
  }
  return Ahead{.content = std::move(admitted), .cost_the_origin = fetches.has_value()};
}

Result<std::size_t> OpenFile::read_dirty_or_clean(std::span<char> into, std::uint64_t offset,
                                                  const Terms& now, Meter::Read& metered) {
  const DirtyRef dirty = dirty_file_of(*inode_);
  // The journal first: what leaves it afterwards is at the origin by then.
  const Result<Journal::Read> journalled =
      dirty ? dirty->journal->read(into, offset) : fail(ECANCELED);
  if (failed_with(journalled, ECANCELED)) return read_clean(into, offset, now, metered);
  if (failed_with(journalled, EBADMSG)) return fail(EIO);
  const Journal::Read read = NEARFS_TRY(journalled);
  for (const ByteRange gap : read.from_origin.ranges()) {
    const std::span<char> part = gap.relative_to(offset).of(into);
    zero_bytes(part.subspan(NEARFS_TRY(read_clean(part, gap.begin, now, metered))));
  }
  fs_.counters.add(&Traffic::hit_bytes, read.size - read.from_origin.size());
  metered.hit_bytes += read.size - read.from_origin.size();
  return read.size;
}

Result<std::size_t> OpenFile::read_clean(std::span<char> into, std::uint64_t offset,
                                         const Terms& now, Meter::Read& metered) {
  const Result<std::size_t> count = read_once(into, offset, now, metered);
  // It has become shorter, which the caller must know before it answers.
  if (count && *count < into.size() && offset + *count < attributes_of(*inode_).version.size) {
    if (const OriginFileRef file = held_reader()) std::ignore = fs_.versions.check(*inode_, *file);
  }
  const bool may_have_died = !count && !failed_with(count, ETIMEDOUT) && !failed_with(count, EINTR);
  return may_have_died && has_stale_reader() ? read_once(into, offset, now, metered) : count;
}

Result<std::size_t> OpenFile::read_once(std::span<char> into, std::uint64_t offset,
                                        const Terms& now, Meter::Read& metered) {
  if (now.bypasses) return read_uncached(into, offset, now, metered);
  const ByteRange range = ByteRange::at(offset, into.size());
  bool admit = now.admits;
  for (int attempt = 0; attempt < kReadAttempts; ++attempt) {
    const ContentRef cached = content(&now);
    if (!cached) break;
    if (now.admits && attempt == 0) admit = follow_pattern(cached, now, range);
    const Result<ReadOutcome> outcome =
        fs_.data.reader().read(cached, {.offset = offset,
                                        .into = into,
                                        .admit = admit,
                                        .open_source = [&]() -> Result<FetchSource> {
                                          return fetch_source(NEARFS_TRY(reader()), now);
                                        }});
    if (failed_with(outcome, ECANCELED)) continue;
    if (!outcome) return std::unexpected(outcome.error());
    metered.level = DataCache::level_of(*cached);
    metered.is_excluded = !admit;
    metered.hit_bytes += outcome->hits.size();
    metered.miss_bytes += outcome->size - outcome->hits.size();
    metered.passed_bytes += outcome->passed_bytes;
    if (admit)
      note_hits(cached, ByteRange::at(offset, outcome->size), outcome->hits, *now.tenant,
                metered.level);
    return outcome->size;
  }
  const std::size_t count = NEARFS_TRY(read_uncached(into, offset, now, metered));
  if (admit) {
    fs_.data.pages().note_skipped(now.tenant->key,
                                  PageFormat().pages_of(ByteRange::at(offset, count)).count());
  }
  return count;
}

Result<std::size_t> OpenFile::read_uncached(std::span<char> into, std::uint64_t offset,
                                            const Terms& now, Meter::Read& metered) {
  const OriginFileRef file = NEARFS_TRY(reader());
  const IoGate::Turn turn(fs_.data.sharing().origin_gate(inode_->id), *now.tenant, Level::kFile,
                          into.size());
  const std::size_t count = NEARFS_TRY(file->read({&into, 1}, offset));
  metered.miss_bytes += count;
  metered.passed_bytes += count;
  fs_.counters.add(&Traffic::miss_bytes, count);
  return count;
}

FetchSource OpenFile::fetch_source(OriginFileRef opened, const Terms& terms) {
  FetchSource source{.file = std::move(opened),
                     .check_version = [&versions = fs_.versions, inode = inode_](OriginFile& file) {
                       return versions.check(*inode, file).has_value();
                     }};
  if (fs_.shared_level != nullptr && terms.admits && terms.decision.treatment.shared &&
      terms.write_mode != config::WriteMode::kLocal) {
    source.shared_level = fs_.shared_level;
    source.file_in_pool = [&fs = fs_, inode = inode_] { return fs.file_in_pool(*inode); };
  }
  return source;
}

// Returns whether the read is admitted.
bool OpenFile::follow_pattern(const ContentRef& content, const Terms& terms, ByteRange read) {
  constexpr std::uint64_t kStep = config::kMiB;
  // A hit must not wait for the origin to open the file, only so as to fetch ahead.
  const OriginFileRef file = DataCache::is_complete(*content) ? nullptr : held_reader();
  const std::uint64_t size = attributes_of(*inode_).version.size;

  const std::scoped_lock lock(mutex_);
  const policy::AccessPattern::Advice advice =
      reads_.on_request(read.begin, read.size(), terms.tenant->prefetch);
  // Disk images and databases are opened for writing, and often read from their start at first.
  if (advice.is_read_whole && !writable_) fs_.data.placer().note_read_whole(content);
  if (!file) return advice.admit;

  // A pin by application is known only to this handle, so nobody else would fetch the rest.
  const config::Treatment& treatment = terms.decision.treatment;
  if ((treatment.prefetch.mode == config::PrefetchMode::kWhole ||
       (terms.decision.by_caller && DataCache::is_pinned(*content))) &&
      !std::exchange(asked_for_whole_, true) && size <= fs_.data.room().total) {
    fs_.data.placer().note_read_whole(content);
    fs_.data.filler().fill_in_background(content, fetch_source(file, terms));
  }
  for (ByteRange left{advice.ahead_begin, std::min(advice.ahead_end, size)}; !left.empty();) {
    const bool is_kept = left.begin < advice.admit_until;
    const ByteRange step = left.within(
        {0, std::min(round_up(left.begin + 1, kStep), is_kept ? advice.admit_until : UINT64_MAX)});
    if (!fs_.data.fetcher().prefetch(content, step, fetch_source(file, terms),
                                     is_kept ? FetchKind::kAhead : FetchKind::kAheadUnkept)) {
      break;
    }
    left.begin = step.end;
    reads_.followed_until(step.end);
  }
  return advice.admit;
}

Result<> OpenFile::fetch(const RangeSet& ranges, const std::stop_token& stop,
                         const FillProgress& progress) {
  const Terms now = terms();
  const std::uint64_t size = attributes_of(*inode_).version.size;
  if (size == 0 || !now.admits || is_local(*inode_)) return {};
  const ContentRef cached = content(&now);
  if (!cached || (now.decision.treatment.pin && !DataCache::is_pinned(*cached)))
    return fail(ENOSPC);
  RangeSet wanted = ranges;
  wanted.remove({size, UINT64_MAX});
  if (wanted.covers({0, size})) fs_.data.placer().favour(cached);
  for (const ByteRange range : wanted.ranges()) {
    meter_.note_pages(*now.tenant, cached->format.pages_of(range), size, cached->format,
                      policy::Use::Kind::kStore, DataCache::level_of(*cached));
  }
  if (DataCache::is_complete(*cached)) {
    progress(wanted.size(), 0);
    return {};
  }
  return fs_.data.filler().fill(cached, wanted, fetch_source(NEARFS_TRY(reader()), now), stop,
                                progress);
}

void OpenFile::note_hits(const ContentRef& content, ByteRange read, const RangeSet& hits,
                         Tenant& tenant, Level level) {
  const PageFormat format = content->format;
  const PageSpan pages = format.pages_of(read);
  const std::uint64_t size = size_of(*inode_);
  std::vector<PageIndex> uses;
  std::unique_lock lock(mutex_);
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    const ByteRange part = format.bytes_of(page).within(read);
    if (!reads_.is_new_use(page, part.begin == format.bytes_of(page).begin)) continue;
    const bool is_hit = hits.covers(part);
    if (is_hit) uses.push_back(page);
    meter_.note_pages(tenant, {page, page + 1}, size, format,
                      is_hit ? policy::Use::Kind::kHit : policy::Use::Kind::kMiss, level);
  }
  const bool is_copy_used_again = hits.covers(read) && steady_now() - used_at_ >= kOneUse;
  if (is_copy_used_again) used_at_ = steady_now();
  lock.unlock();

  if (!hits.empty()) fs_.data.placer().note_hits(content, hits.size(), uses);
  if (is_copy_used_again) fs_.data.placer().note_use(*content);
}

Result<std::uint64_t> OpenFile::seek(std::uint64_t offset, int whence) {
  if (whence != SEEK_DATA && whence != SEEK_HOLE) return fail(EINVAL);
  fs_.versions.settle(*inode_);
  const Attributes attributes = attributes_of(*inode_);
  const std::uint64_t size = size_of(*inode_);
  if (offset >= size) return fail(ENXIO);
  // cp and grep ask this of every file, and only one that is short of blocks can have holes.
  if (attributes.blocks * S_BLKSIZE < size && !is_dirty(*inode_)) {
    if (const Result<OriginFileRef> file = reader()) {
      // Seeking moves the position, from which an append learns where it went.
      const std::shared_lock operation(inode_->operation);
      const Result<std::uint64_t> found = (*file)->seek(offset, whence);
      if (found || failed_with(found, ENXIO)) return found;
    }
  }
  // It is always right to call all of a file data.
  return whence == SEEK_DATA ? offset : size;
}

}  // namespace nearfs::cache
