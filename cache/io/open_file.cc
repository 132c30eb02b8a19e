// Opening and closing, and the rule that applies to a handle.
#include "cache/io/open_file.h"

#include <fcntl.h>

#include "cache/base/printable.h"
#include "cache/file_system.h"

namespace nearfs::cache {
namespace {

bool goes_round_the_cache(const config::Treatment& treatment, int flags) {
  const bool caches_direct_io =
      treatment.cache_direct_io.value_or(treatment.cache != config::CacheMode::kAuto);
  return treatment.cache == config::CacheMode::kNone ||
         ((flags & O_DIRECT) != 0 && !caches_direct_io);
}

}  // namespace

int OpenFile::origin_flags(int flags) { return flags & (O_ACCMODE | O_APPEND | O_SYNC | O_DSYNC); }

OpenFile::OpenFile(FileSystem& file_system, InodeRef inode, int flags,
                   std::unique_ptr<policy::Caller> caller)
    : fs_(file_system),
      inode_(std::move(inode)),
      flags_(flags),
      writable_((flags & O_ACCMODE) != O_RDONLY),
      meter_(fs_.data.sharing(), inode_->id, caller.get()),
      caller_(std::move(caller)),
      verdict_(fs_.rules.decide(*inode_, caller_.get())) {
  // Waits for an unlink that has already counted the handles.
  const std::shared_lock operation(inode_->operation);
  const std::scoped_lock lock(inode_->mutex);
  ++inode_->handles;
  if ((flags_ & O_ACCMODE) != O_WRONLY) ++inode_->readers;
  if (writable_) ++inode_->writers;
}

Result<std::unique_ptr<OpenFile>> OpenFile::open(FileSystem& file_system, const InodeRef& inode,
                                                 int flags, std::unique_ptr<policy::Caller> caller,
                                                 OriginFileRef created) {
  if (!inode->is_regular()) return fail(inode->is_folder() ? EISDIR : EINVAL);
  std::unique_ptr<OpenFile> file(new OpenFile(file_system, inode, flags, std::move(caller)));
  NEARFS_TRY(file->prepare(std::move(created)));
  return file;
}

Result<> OpenFile::prepare(OriginFileRef created) {
  const Terms now = terms();
  meter_.note_open(*now.tenant);
  if (const std::scoped_lock lock(inode_->mutex); writable_) inode_->write_mode = now.write_mode;
  if (created) {
    fs_.xattrs.remember_acls(inode_);
    // An object store would upload the empty file over what is destaged meanwhile.
    if (stays_in_cache(now.write_mode) && created->traits().writes_whole_files) return {};
    const std::scoped_lock lock(inode_->mutex);
    foreign_changes_ = inode_->foreign_changes;
    rehomings_ = inode_->rehomings;
    // A descriptor is the only way to a file that has no name.
    const bool is_readable = (flags_ & O_ACCMODE) != O_WRONLY;
    if (is_readable || inode_->fate == Fate::kNeverLinked)
      inode_->held = {created, is_readable, foreign_changes_};
    if (writable_) inode_->latest_writer = writer_ = std::move(created);
    return {};
  }
  if (writable_) NEARFS_TRY(prepare_to_write(now.write_mode));
  return (flags_ & O_ACCMODE) == O_WRONLY ? Result<>() : prepare_to_read(now);
}

Result<> OpenFile::prepare_to_write(config::WriteMode mode) {
  if (is_dirty(*inode_) || mode == config::WriteMode::kLocal) return {};
  if (mode != config::WriteMode::kBack) return open_writer();
  // The origin's refusal is of more use now than at the destage, but it need not be there.
  Result<> opened;
  if (fs_.traits_of(*inode_).writes_whole_files) {
    const Result<Entry> checked = fs_.view.attributes(inode_, {});
    if (!checked) opened = std::unexpected(checked.error());
  } else {
    opened = open_writer();
  }
  return met_outage(opened) ? Result<>() : opened;
}

Result<> OpenFile::prepare_to_read(const Terms& now) {
  fs_.write_back.destager.note_read(inode_->id);
  const std::uint64_t size =
      NEARFS_TRY(fs_.view.attributes(inode_, now.decision.revalidate)).attributes.version.size;
  const ContentRef cached = content(nullptr);
  std::unique_lock lock(inode_->mutex);
  const bool is_whole = inode_->fate == Fate::kLinked &&
                        (size == 0 || (cached && !now.bypasses && DataCache::is_complete(*cached)));
  lock.unlock();
  // What was fetched for this very open is no hit, or a scan would pass for a working set.
  const bool is_first = cached && DataCache::awaits_first_reader(*cached);
  if (cached && now.admits && !is_first) fs_.data.placer().note_open(cached, now.decision);
  if (now.decision.treatment.pin) terms();  // an unpin may have overtaken that
  if (caller_ && size > 0) {
    fs_.counters.add(&Traffic::read_opens);
    if (is_whole && !is_first) fs_.counters.add(&Traffic::cached_opens);
  }
  if (!is_whole && now.decision.treatment.pin && caller_) fs_.chores.add(inode_->id);
  if ((is_whole && size > 0) || is_dirty(*inode_)) return {};
  if (!is_whole) {
    // Opened now, so that the handle keeps this very file if it is replaced at the origin.
    const Result<OriginFileRef> opened = reader();
    if (met_outage(opened) && ((cached && !now.bypasses) || writable_)) return {};
    NEARFS_TRY(opened);
  }
  if (now.admits) fs_.xattrs.remember_acls(inode_);
  if (!is_whole) fs_.versions.prepare_to_fetch(*inode_);
  return {};
}

OpenFile::~OpenFile() {
  // Pages of a shared mapping are written after the last close, when no one is left to be told.
  if (const Result<> flushed = flush(); !flushed) {
    log_error("the origin did not take a write to " +
              printable(fs_.names.path_of(*inode_).value_or("a deleted file")) + ": " +
              describe(flushed.error()));
  }
  if (writer_) hand_over_descriptor();
  HeldFile closing;  // after the lock is let go
  std::unique_lock lock(inode_->mutex);
  if ((flags_ & O_ACCMODE) != O_WRONLY) --inode_->readers;
  if (writable_) --inode_->writers;
  if (--inode_->handles == 0) closing = std::exchange(inode_->held, {});
  fs_.versions.release_if_idle(*inode_);
  lock.unlock();
  fs_.write_back.editor.drop_if_deleted(*inode_);
}

OpenFile::Terms OpenFile::terms() {
  const std::uint64_t size = size_of(*inode_);
  std::unique_lock lock(mutex_);
  bool has_changed = false;
  if (!fs_.rules.still_holds(verdict_, size)) {
    const Verdict before = std::exchange(verdict_, fs_.rules.decide(*inode_, caller_.get()));
    has_changed = before.rules != verdict_.rules ||
                  before.decision.rule != verdict_.decision.rule ||
                  before.decision.excluded != verdict_.decision.excluded ||
                  before.decision.treatment.pin != verdict_.decision.treatment.pin;
    if (has_changed) reads_ = writes_ = policy::AccessPattern(verdict_.decision.treatment);
  }
  const bool bypasses = goes_round_the_cache(verdict_.decision.treatment, flags_);
  const Terms terms{verdict_.decision, bypasses, !bypasses && verdict_.admits(),
                    verdict_.write_mode(),
                    &fs_.data.sharing().tenants.of(verdict_.decision.treatment.tenant)};
  lock.unlock();

  if (has_changed && terms.admits && terms.decision.by_caller) {
    if (const ContentRef cached = content(nullptr)) fs_.data.placer().apply(cached, terms.decision);
  } else if (has_changed) {
    fs_.enforcer.reconsider(*inode_);
  }
  return terms;
}

ContentRef OpenFile::content(const Terms* admitting) {
  const std::scoped_lock lock(inode_->mutex);
  return admitting != nullptr && admitting->admits
             ? fs_.versions.admit(*inode_, admitting->decision, meter_.app())
             : fs_.versions.content_of(*inode_);
}

bool OpenFile::allows_passthrough() {
  if (writable_ || (flags_ & O_DIRECT) != 0) return false;
  const Terms now = terms();
  return !now.bypasses && now.write_mode != config::WriteMode::kLocal && !now.tenant->has_cap() &&
         now.decision.treatment.allows_passthrough();
}

std::function<void()> OpenFile::note_passthrough() {
  const ContentRef cached = content(nullptr);
  if (!cached) return nullptr;
  Tenant* const tenant = terms().tenant;
  const std::uint64_t size = size_of(*inode_);
  meter_.note_passthrough(*tenant, size);
  return [meter = meter_, tenant, size, format = cached->format] {
    meter.note_whole_use(*tenant, size, format);
  };
}

std::unique_ptr<KernelCopy> OpenFile::kernel_copy() {
  if (!allows_passthrough()) return nullptr;
  // Keeps it from becoming dirty until the copy counts as the kernel's.
  const std::shared_lock operation(inode_->operation, std::try_to_lock);
  const ContentRef cached = operation && !is_dirty(*inode_) ? content(nullptr) : nullptr;
  std::unique_ptr<KernelCopy> copy = cached ? fs_.data.hand_out(cached) : nullptr;
  if (copy) fs_.passthrough_copies.add(inode_, *copy);
  return copy;
}

}  // namespace nearfs::cache
