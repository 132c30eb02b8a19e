#include "cache/ops/file_fetcher.h"

#include <future>

namespace nearfs::cache {

FetchSource FileFetcher::source_for(const InodeRef& inode, OriginFileRef opened,
                                    const EffectivePolicy& in_force) {
  FetchSource source{.file = std::move(opened), .check_version = [this, inode](OriginFile& file) {
                       return versions_.check(*inode, file).has_value();
                     }};
  source.is_always_stored = in_force.decision.options.prefetch.mode == config::PrefetchMode::kWhole;
  if (shared_level_ != nullptr && in_force.admits && in_force.decision.options.shared &&
      in_force.write_mode != config::WriteMode::kLocal) {
    source.shared_level = shared_level_;
    source.file_in_pool = [this, inode] { return file_in_pool(*inode); };
  }
  return source;
}

std::optional<FileInPool> FileFetcher::file_in_pool(const Inode& inode) {
  const bool has_real_inodes = paths_.traits_of(inode).has_real_inodes;
  Result<std::string> path = paths_.of(inode);
  // Nothing else would tell it from a file of its size and time that had the path before.
  if (!path || (!has_real_inodes && !names_.was_never_moved(inode))) return std::nullopt;
  const std::optional<Attributes> known = versions_.settled_attributes(inode);
  if (!known) return std::nullopt;
  return FileInPool{.name_space = shared_namespace_,
                    .path = std::move(*path),
                    .version = known->version,
                    .origin_inode = has_real_inodes ? known->origin_inode : 0};
}

bool FileFetcher::is_worth_fetching_at_open(Handle& handle, const EffectivePolicy& in_force) {
  // One page, which costs little more than the first read alone.
  const std::uint64_t largest =
      std::min(in_force.decision.options.page_size.value_or(config::kDefaultPageSize),
               config::kDefaultPageSize)
          .bytes;
  const Inode& inode = *handle.inode;
  const std::uint64_t size = inode.size();
  // The pool is asked and filled by version, so that must be known first.
  return handle.caller && size > 0 && size <= largest && allows_prefetch(in_force) &&
         !uses_pool(in_force) && inode.opens().writers == 0 && !versions_.content_of(inode) &&
         versions_.is_past_its_tick(inode) &&
         policy::AccessPattern(in_force.decision.options).on_request(0, size).admit;
}

Result<OriginFileRef> FileFetcher::open_reader(Handle& handle, const EffectivePolicy& in_force) {
  if (!in_force.admits || !xattrs_.acls_matter()) return open_and_fetch(handle, in_force);
  // The opener's own access has been decided, so the ACLs are only for later, and can come
  // meanwhile.
  Result<OriginFileRef> opened;
  const Requester& requester = Requester::current();
  beside_opens_.for_each(2, 2, [&](std::size_t job) {
    const Requester::Scope working_for(requester);
    if (job == 0) {
      opened = open_and_fetch(handle, in_force);
    } else {
      xattrs_.remember_acls(handle.inode);
    }
  });
  return opened;
}

Result<OriginFileRef> FileFetcher::open_and_fetch(Handle& handle, const EffectivePolicy& in_force) {
  if (!is_worth_fetching_at_open(handle, in_force)) return handle.origin.reader();

  std::promise<OriginFileRef> right_file;
  const std::shared_future<OriginFileRef> verdict = right_file.get_future();
  bool has_begun = false;
  const Result<OriginFileRef> opened = handle.origin.reader([&](const OriginFileRef& file) {
    const ContentRef content =
        std::exchange(has_begun, true) ? nullptr : handles_.content_for(handle, in_force);
    if (!content) return;
    FetchSource source = source_for(handle.inode, file, in_force);
    source.is_right_file = [verdict, file] { return verdict.get() == file; };
    const std::uint64_t head = habits_.of(handle.meter.app()).expected_head(content->size());
    fetcher_.prefetch(content, {0, head}, source, FetchKind::kAtOpen);
  });
  right_file.set_value(opened.value_or(nullptr));
  return opened;
}

bool FileFetcher::is_expected_whole(Handle& handle) {
  const std::uint64_t size = handle.inode->size();
  return habits_.of(handle.meter.app()).expected_head(size) == size;
}

FetchSource FileFetcher::source_for(Handle& handle, OriginFileRef opened,
                                    const EffectivePolicy& in_force, const Advice& advice) {
  FetchSource source = source_for(handle.inode, std::move(opened), in_force);
  source.is_streamed =
      !handle.origin.is_writable() && advice.admit_until == UINT64_MAX &&
      advice.stream.is_from_start() &&
      (advice.stream.end >= policy::kStreamedFromStart || is_expected_whole(handle));
  return source;
}

// A rule's page size is the user's choice of the unit, and the pool holds nothing smaller.
bool FileFetcher::needs_whole_pages(const EffectivePolicy& in_force) const {
  return in_force.decision.options.page_size || uses_pool(in_force);
}

bool FileFetcher::goes_by_sectors(Handle& handle, const EffectivePolicy& in_force,
                                  const Advice& advice) {
  return !needs_whole_pages(in_force) && advice.stream.requests == 1 &&
         (advice.stream.begin > 0 || !is_expected_whole(handle));
}

ByteRange FileFetcher::widen(Handle& handle, Content& content, const EffectivePolicy& in_force,
                             const Advice& advice, ByteRange missing) {
  const PageFormat format = content.format;
  if (needs_whole_pages(in_force)) return round_out(missing, format.page_size);
  if (!goes_by_sectors(handle, in_force, advice))
    return {missing.begin, round_up(missing.end, format.page_size)};
  const PageIndex page = format.pages_of(missing).first;
  ReaderLock reading(content.mutex);
  const std::uint64_t cached = format.bytes_of(page).within({0, content.tag.size}).size() -
                               pages_.missing(content, page).size();
  reading.unlock();
  const MutexLock lock(handle.mutex);
  const std::uint64_t width = handle.reads.widen(missing.size(), cached, format.page_size);
  if (width == 0) return missing;
  const ByteRange around = round_out(ByteRange::at(missing.begin, 1), width);
  return {around.begin, std::max(around.end, missing.end)};
}

FileFetcher::Advice FileFetcher::read_ahead(Handle& handle, const ContentRef& content,
                                            const EffectivePolicy& in_force, ByteRange read) {
  const bool is_complete = content->is_complete();
  const OriginFileRef file = is_complete ? nullptr : handle.origin.held_reader();
  const std::uint64_t size = handle.inode->attributes().version.size;
  const MutexLock lock(handle.mutex);
  const Advice advice = handle.reads.on_request(read.begin, read.size(), in_force.tenant->prefetch);
  if (advice.forgotten.is_established())
    habits_.note_stream(handle.meter.app(), advice.forgotten, size);
  // Disk images and databases are opened for writing, and often read from their start at first.
  if (advice.is_read_whole && !handle.origin.is_writable() && admitter_.allows_move_up(*content))
    placer_.note_read_whole(content);
  if (is_complete) return advice;

  // A pin by application is known only to this handle, so nobody else would fetch the rest.
  if (file &&
      (in_force.decision.options.prefetch.mode == config::PrefetchMode::kWhole ||
       (in_force.decision.by_caller && content->is_pinned())) &&
      !std::exchange(handle.asked_for_whole, true) && size <= space_.room().total) {
    placer_.note_read_whole(content);
    filler_.fill_in_background(content, source_for(handle.inode, file, in_force));
  }
  follow(handle, content, in_force, advice, file);
  return advice;
}

void FileFetcher::follow(Handle& handle, const ContentRef& content, const EffectivePolicy& in_force,
                         const Advice& advice, const OriginFileRef& file) {
  constexpr std::uint64_t kStep = config::kMiB;
  ByteRange left{advice.ahead_begin, std::min(advice.ahead_end, content->size())};
  if (left.empty()) return;
  // A pinned head is there to hide the origin's delay, so whoever plays through it is trusted.
  if (in_force.decision.options.prefetch.mode == config::PrefetchMode::kAuto &&
      advice.stream.length() < habits_.of(handle.meter.app()).shortest_trusted_stream() &&
      !content->has_pinned_parts())
    return;
  while (!left.empty()) {
    const bool is_kept = left.begin < advice.admit_until;
    const ByteRange step = left.within(
        {0, std::min(round_up(left.begin + 1, kStep), is_kept ? advice.admit_until : UINT64_MAX)});
    if (!file && fetcher_.lacks(*content, step)) return open_behind_reader(handle, content);
    if (file && !fetcher_.prefetch(content, step, source_for(handle, file, in_force, advice),
                                   is_kept ? FetchKind::kAhead : FetchKind::kAheadUncached))
      return;
    left.begin = step.end;
    handle.reads.followed_until(step.end);
  }
}

// A hit must not wait for the origin to open the file, only so as to fetch ahead. If this fails, it
// is not tried again: the first miss opens the file, and gets the error.
void FileFetcher::open_behind_reader(Handle& handle, const ContentRef& content) {
  if (std::exchange(handle.is_opening_behind, true)) return;
  behind_reads_.submit([this, reader = handle.self, content](const std::stop_token& stop) {
    const HandleRef open = reader.lock();
    if (!open || stop.stop_requested()) return;
    const Result<OriginFileRef> file = open->origin.reader();
    if (!file) return;
    const EffectivePolicy in_force = handles_.policy_of(*open);
    const MutexLock lock(open->mutex);
    open->is_opening_behind = false;
    if (in_force.admits)
      follow(*open, content, in_force, open->reads.latest_advice(in_force.tenant->prefetch), *file);
  });
}

// A prefetch would get round a cap on the tenant's requests.
bool FileFetcher::allows_prefetch(const EffectivePolicy& in_force) {
  return in_force.admits &&
         in_force.decision.options.prefetch.mode != config::PrefetchMode::kNone &&
         !in_force.tenant->has_cap();
}

Result<FileFetcher::Prefetched> FileFetcher::prefetch(const InodeRef& inode,
                                                      std::unique_ptr<policy::Caller> caller) {
  const HandleRef handle = handles_.open_quietly(inode, O_RDONLY, std::move(caller));
  const EffectivePolicy in_force = handles_.policy_of(*handle);
  // A pin by application is only for the files that it really opens.
  const bool would_pin = in_force.decision.by_caller && in_force.decision.options.pins_anything();
  if (!allows_prefetch(in_force) || would_pin || inode->is_dirty() || inode->opens().writers > 0 ||
      !policy::AccessPattern(in_force.decision.options).on_request(0, inode->size()).admit) {
    return Prefetched();
  }
  if (ContentRef cached = versions_.content_of(*inode)) {
    pages_.expect_read(*cached);
    return Prefetched{.content = std::move(cached)};
  }
  if (paths_.health_of(*inode).outage()) return Prefetched();

  const OriginFileRef source = NEARFS_TRY(handle->origin.reader());
  xattrs_.remember_acls(inode);
  versions_.prepare_to_fetch(*inode);
  const ByteRange range{
      0, habits_.of(handle->meter.app())
             .expected_head(std::min(inode->size(), policy::kLargestPrefetchedFile))};
  ContentRef admitted = handles_.content_for(*handle, in_force);
  if (!admitted) return Prefetched();
  const std::optional<FetchParts> fetches = fetcher_.prefetch(
      admitted, range, source_for(inode, source, in_force), FetchKind::kBeforeOpen);
  // Meanwhile the reader may come, and shares this descriptor.
  for (const FetchPart& part : fetches.value_or(FetchParts())) NEARFS_TRY(part.fetch->wait());
  return Prefetched{.content = std::move(admitted),
                    .cost_the_origin = fetches.has_value(),
                    .fetched_bytes = fetches ? range.size() : 0};
}

Result<> FileFetcher::fetch(const InodeRef& inode, const RangeSet& ranges,
                            const std::stop_token& stop, const FillProgress& progress) {
  const HandleRef handle = NEARFS_TRY(handles_.open(inode, O_RDONLY));
  const EffectivePolicy in_force = handles_.policy_of(*handle);
  const std::uint64_t size = inode->attributes().version.size;
  if (size == 0 || !in_force.admits || inode->is_local()) return {};
  const ContentRef cached = handles_.content_for(*handle, in_force);
  if (!cached || (in_force.decision.options.pin && !cached->is_pinned())) return fail(ENOSPC);

  RangeSet wanted = ranges.within({0, size});
  // A pin is of whole pages.
  const RangeSet pinned = cached->current_tag().pinned_parts;
  const RangeSet pages = cached->format.whole_pages(wanted, size);
  for (const ByteRange range : pages.ranges()) wanted.add(pinned.within(range));
  if (wanted.covers({0, size})) placer_.favour(cached);
  for (const ByteRange range : wanted.ranges()) {
    handle->meter.note_pages(*in_force.tenant, cached->format.pages_of(range), size, cached->format,
                             policy::Use::Kind::kStore, cached->level());
  }
  if (cached->is_complete()) {
    progress(wanted.size(), 0);
    return {};
  }
  const OriginFileRef source = NEARFS_TRY(handle->origin.reader());
  return filler_.fill(cached, wanted, source_for(inode, source, in_force), stop, progress);
}

}  // namespace nearfs::cache
