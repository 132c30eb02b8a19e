#include "cache/ops/handle.h"

namespace nearfs::cache {

Result<HandleRef> Handles::open(const InodeRef& inode, int flags,
                                std::unique_ptr<policy::Caller> caller, OriginFileRef created) {
  if (!inode->is_regular()) return fail(inode->is_folder() ? EISDIR : EINVAL);
  HandleRef handle = open_quietly(inode, flags, std::move(caller));
  const EffectivePolicy in_force = policy_of(*handle);
  handle->is_quiet = false;
  handle->meter.note_open(*in_force.tenant);
  handle->origin.note_write_mode(in_force.write_mode);
  if (created) {
    xattrs_.remember_acls(inode);
    // Kept open, an object store would upload the empty file over what is destaged meanwhile.
    if (!stays_in_cache(in_force.write_mode) || !created->traits().writes_whole_files)
      handle->origin.adopt(std::move(created));
    return handle;
  }
  if (handle->origin.is_writable()) NEARFS_TRY(prepare_to_write(*handle, in_force.write_mode));
  if (handle->origin.is_readable()) NEARFS_TRY(prepare_to_read(*handle, in_force));
  pin_parts(*handle);
  return handle;
}

HandleRef Handles::open_quietly(const InodeRef& inode, int flags,
                                std::unique_ptr<policy::Caller> caller) {
  const Verdict verdict = rules_.decide(*inode, caller.get());
  HandleRef handle{
      new Handle{.inode = inode,
                 .flags = flags,
                 .meter = {qos_, inode->id, caller.get()},
                 .caller = std::move(caller),
                 .verdict = verdict,
                 .origin = {resolver_, paths_, versions_, deferred_stat_, inode, flags},
                 .opened_at = clock_.steady(),
                 .reads = policy::AccessPattern(verdict.decision.options),
                 .writes = policy::AccessPattern(verdict.decision.options)},
      [this](Handle* last) { close(*std::unique_ptr<Handle>(last)); }};
  handle->self = handle;
  return handle;
}

void Handles::keep(Handle& handle, HandleId id) {
  handle.origin.keep(id);
  const MutexLock lock(handle.mutex);
  if (!handle.unchecked) return;
  handle.unchecked->handle = id;
  versions_.notes().put(handle.unchecked_note, *handle.unchecked);
}

void Handles::close(Handle& handle) {
  // Pages of a shared mapping are written after the last close, when no one is left to be told.
  if (const Result<> flushed = handle.origin.flush(); !flushed) {
    log_error("the origin did not take a write to " + paths_.printable_of(*handle.inode) + ": " +
              describe(flushed.error()));
  }
  MutexLock lock(handle.mutex);
  if (handle.caller && handle.reads.total_bytes() > 0)
    habits_.note_file(handle.meter.app(), handle.reads, handle.inode->size());
  const bool has_max_age = !handle.is_quiet && handle.verdict.admits() &&
                           handle.verdict.decision.options.max_age != config::kNever;
  lock.unlock();
  if (const ContentRef cached = has_max_age ? versions_.content_of(*handle.inode) : nullptr)
    placer_.reset_age(*cached);
  handle.origin.release();
  dirty_.drop_if_deleted(*handle.inode);
}

Result<> Handles::prepare_to_write(Handle& handle, config::WriteMode mode) {
  if (handle.inode->is_dirty()) return {};
  if (mode == config::WriteMode::kLocal) return revalidator_.confirm(handle.inode);
  if (!config::writes_back(mode)) return handle.origin.open_writer();
  // Only an append needs to know more than the kernel's lookup has found: where the file ends now.
  if (mode == config::WriteMode::kDeferred && (handle.flags & O_APPEND) == 0)
    return revalidator_.confirm(handle.inode);
  // The origin's refusal is of more use now than at the destage, but it need not be there.
  Result<> opened;
  if (!paths_.traits_of(*handle.inode).writes_whole_files) {
    opened = handle.origin.open_writer();
  } else if (const Result<Entry> checked = resolver_.attributes(handle.inode, {}); !checked) {
    opened = fail(checked.error());
  }
  return met_outage(opened) ? Result<>() : opened;
}

Result<> Handles::prepare_to_read(Handle& handle, const EffectivePolicy& in_force) {
  const InodeRef& inode = handle.inode;
  written_only_.note_read(inode->id);
  Freshness freshness{in_force.decision.revalidate};
  if (handle.caller && !handle.origin.is_writable())
    freshness.serve_stale = in_force.decision.serve_stale;
  const std::uint64_t size =
      NEARFS_TRY(revalidator_.attributes(inode, freshness)).attributes.version.size;
  const std::uint32_t changes = inode->discards().at_last_change;
  const ContentRef cached = versions_.content_of(*inode);
  const bool is_whole = inode->link_state() == LinkState::kLinked &&
                        (size == 0 || (cached && !in_force.bypasses && cached->is_complete()));

  // What was prefetched for this very open is no hit, or a scan would pass for a working set.
  const bool is_first = cached && cached->awaits_first_reader();
  if (cached && in_force.admits && !is_first) placer_.note_open(cached, in_force.decision);
  if (in_force.decision.options.pin) policy_of(handle);  // an unpin may have overtaken that
  if (handle.caller && size > 0) {
    counters_.add(&Traffic::read_opens);
    if (is_whole && !is_first) counters_.add(&Traffic::cached_opens);
  }
  if (!is_whole && in_force.decision.options.pin && handle.caller) reviews_.add(inode->id);
  if ((is_whole && size > 0) || inode->is_dirty()) return {};

  if (cached && can_open_later(handle, in_force, *cached)) {
    const UncheckedOpen open{.at = clock_.wall(), .changes = changes};
    const MutexLock lock(handle.mutex);
    handle.unchecked = open;
    return {};
  }
  if (!is_whole) {
    // Opened now, so that the handle keeps this very file if it is replaced at the origin.
    const Result<OriginFileRef> opened = open_reader_(handle, in_force);
    if (met_outage(opened) && ((cached && !in_force.bypasses) || handle.origin.is_writable()))
      return {};
    NEARFS_TRY(opened);
  }
  if (in_force.admits) xattrs_.remember_acls(inode);
  if (!is_whole) versions_.prepare_to_fetch(*inode);
  return {};
}

// A sleeping origin is left asleep until something is missing. The price is that this miss fails if
// the file has changed unseen, so a file that is still being written, such as a log, is not risked.
bool Handles::can_open_later(Handle& handle, const EffectivePolicy& in_force, Content& cached) {
  constexpr std::chrono::minutes kLongestWritingPause{1};
  const config::RuleOptions& options = in_force.decision.options;
  const Freshness freshness{in_force.decision.revalidate, in_force.decision.serve_stale};
  const Inode& inode = *handle.inode;
  const bool is_at_rest =
      clock_.wall() - to_wall_time(inode.attributes().version.modified) > kLongestWritingPause;
  return !in_force.bypasses && !handle.origin.is_writable() && !options.pin &&
         options.prefetch.mode != config::PrefetchMode::kWhole &&
         freshness.oldest_served().count() > 0 && inode.link_state() == LinkState::kLinked &&
         (is_at_rest || cached.has_pinned_parts()) && cached.has_bytes();
}

Result<> Handles::check_single_version(Handle& handle, ByteRange read, bool has_hit) {
  const MutexLock lock(handle.mutex);
  std::optional<UncheckedOpen>& open = handle.unchecked;
  if (!open) return {};
  // First, since opening the file at the origin is what finds a change.
  const bool is_checked = handle.origin.held_reader() != nullptr;
  const bool has_changed = handle.inode->discards().at_last_change != open->changes;
  // Otherwise it has had old bytes, or may have had them from the kernel's page cache.
  const bool has_had_nothing =
      read.begin == 0 && handle.reads.total_bytes() == read.size() && !has_hit;
  // A change after the open would show in the midst of the file on the bare origin too.
  if (has_changed && !has_had_nothing &&
      to_wall_time(handle.inode->attributes().version.changed) <= open->at) {
    open->is_outdated = true;
    versions_.notes().put(handle.unchecked_note, *open);
  }
  if (open->is_outdated) return fail(ESTALE);
  if (!is_checked && !has_changed) return {};
  open.reset();
  handle.unchecked_note = {};
  return {};
}

void Handles::pin_parts(Handle& handle) {
  const std::uint64_t size = handle.inode->size();
  MutexLock lock(handle.mutex);
  RangeSet parts = handle.verdict.pinned_parts(size);
  const std::uint64_t generation = handle.verdict.generation;
  lock.unlock();
  if (parts.empty() || handle.inode->is_dirty()) return;
  const EffectivePolicy in_force = policy_of(handle);
  const ContentRef cached = in_force.admits ? content_for(handle, in_force) : nullptr;
  if (!cached) return;
  // What another name, or another program's rule, has pinned stays.
  parts.add(rules_.parts_pinned_by_links(*handle.inode));
  parts.add(cached->current_tag().openers_ends.of(size));
  if (!placer_.pin_parts(cached, parts)) return;
  // An unpin or a reload may have overtaken this open.
  if (generation != rules_.generation()) enforcer_.reconsider(*handle.inode);
  if (handle.caller) reviews_.add(handle.inode->id);
}

EffectivePolicy Handles::policy_of(Handle& handle) {
  const std::uint64_t size = handle.inode->size();
  MutexLock lock(handle.mutex);
  const policy::Decision& decision = handle.verdict.decision;
  bool has_changed = false;
  if (!rules_.still_holds(handle.verdict, size)) {
    const Verdict before =
        std::exchange(handle.verdict, rules_.decide(*handle.inode, handle.caller.get()));
    has_changed = before.rules != handle.verdict.rules || before.decision.rule != decision.rule ||
                  before.decision.excluded != decision.excluded ||
                  before.decision.options.pin != decision.options.pin;
    if (has_changed) handle.reads = handle.writes = policy::AccessPattern(decision.options);
  }
  const config::CacheMode mode = decision.options.cache;
  const bool caches_direct_io =
      decision.options.cache_direct_io.value_or(mode != config::CacheMode::kAuto);
  const bool bypasses =
      mode == config::CacheMode::kNone || ((handle.flags & O_DIRECT) != 0 && !caches_direct_io);
  const EffectivePolicy in_force{decision, bypasses, !bypasses && handle.verdict.admits(),
                                 handle.verdict.write_mode(),
                                 &qos_.tenants.of(decision.options.tenant)};
  lock.unlock();

  if (has_changed && in_force.admits && in_force.decision.by_caller) {
    if (const ContentRef cached = versions_.content_of(*handle.inode))
      placer_.apply(cached, in_force.decision);
  } else if (has_changed) {
    enforcer_.reconsider(*handle.inode);
  }
  return in_force;
}

ContentRef Handles::content_for(Handle& handle, const EffectivePolicy& in_force) {
  return in_force.admits ? versions_.admit(*handle.inode, in_force.decision, handle.meter.app())
                         : versions_.content_of(*handle.inode);
}

}  // namespace nearfs::cache
