#include "cache/metadata/versions.h"

#include <thread>

#include "cache/metadata/tick.h"

namespace nearfs::cache {
namespace {

std::chrono::nanoseconds time_left_in_its_tick(const Inode& inode) {
  const Attributes& known = inode.record.attributes;
  return time_left_in_tick(known.version, *known.traits, wall_now());
}

bool is_in_tick(const Inode& inode) { return time_left_in_its_tick(inode).count() > 0; }

bool is_in_flux(const Inode& inode) {
  return inode.is_changing || inode.unsettled_writer || inode.is_destaging;
}

// The record and the content of a dirty file stay those of the version that its writes go over,
// until the destage finds the conflict.
bool conflicts_with_dirty_data(const Inode& inode, const Attributes& seen) {
  return inode.dirty && !inode.record.attributes.version.has_same_data(seen.version);
}

}  // namespace

Versions::Change::Change(Versions& versions, Inode& inode) : versions_(versions), inode_(inode) {
  const std::scoped_lock lock(inode_.mutex);
  if (const ContentRef content = versions_.content_of(inode_)) {
    versions_.data_.updater().begin_change(*content);
  }
  inode_.is_changing = true;
}

Versions::Change::~Change() {
  const std::scoped_lock lock(inode_.mutex);
  inode_.is_changing = false;
  versions_.inodes_.note_change(inode_);
  if (!has_result_) inode_.record.mark_unchecked();
  if (inode_.unsettled_writer) return;
  if (inode_.content && !inode_.is_destaging) {
    versions_.data_.updater().end_change(*inode_.content, inode_.record.attributes.version);
  }
  versions_.inodes_.save(inode_);
  versions_.release_if_idle(inode_);
}

void Versions::Change::apply(std::uint64_t size,
                             const std::function<void(const ContentRef&)>& update) {
  changes_data_ = true;
  std::unique_lock lock(inode_.mutex);
  const ContentRef content = versions_.content_of(inode_);
  lock.unlock();
  if (content) update(content);
  lock.lock();
  // A reader may have made a content meanwhile, which has not had the update.
  if (inode_.content != content) versions_.data_.drop(inode_.id);
  inode_.record.attributes.version.size = size;
}

void Versions::Change::spoil() {
  const std::scoped_lock lock(inode_.mutex);
  versions_.discard(inode_);
}

void Versions::Change::finish(const Result<Attributes>& after) {
  OriginFileRef writer;  // closed after the lock is let go
  const std::scoped_lock lock(inode_.mutex);
  writer = std::move(inode_.unsettled_writer);
  changes_data_ = changes_data_ || writer;
  Record& record = inode_.record;
  if (changes_data_ || sets_times_) record.as_written.reset();
  if (!after) {
    if (changes_data_) versions_.discard(inode_);
    return;
  }
  has_result_ = true;
  if (inode_.is_destaging) {
    const Version halfway = record.attributes.version;
    record.attributes = *after;
    record.attributes.version = halfway;
    return;
  }
  const Version& expected = record.attributes.version;
  const bool someone_else_wrote =
      inode_.is_regular() &&
      (after->version.size != expected.size ||
       (after->traits->has_real_inodes && !has_same_origin_inode(record.attributes, *after)) ||
       (!changes_data_ && !sets_times_ && after->version.modified != expected.modified));
  record.attributes = *after;
  if (someone_else_wrote) {
    ++inode_.foreign_changes;
    versions_.discard(inode_);
    return;
  }
  if (!changes_data_ && !sets_times_) return;
  inode_.version_is_ours = true;
  if (record.doubt != Doubt::kFresh) {
    const bool doubtful =
        inode_.is_regular() && after->version.has_whole_seconds() && is_in_tick(inode_);
    record.doubt = doubtful ? Doubt::kWritten : Doubt::kNone;
  }
}

void Versions::Change::defer(OriginFileRef writer) {
  has_result_ = true;
  const std::scoped_lock lock(inode_.mutex);
  inode_.unsettled_writer.swap(writer);  // an earlier one is closed after the lock is let go
  inode_.written_at = steady_now();
  Version& version = inode_.record.attributes.version;
  version.changed = version.modified = file_time_now();
}

void Versions::set_listener(Listener listener) {
  const std::scoped_lock lock(listener_mutex_);
  listener_ = std::move(listener);
}

Result<> Versions::check(Inode& inode, OriginFile& file) {
  const Asked asked = ask();
  if (const std::scoped_lock lock(inode.mutex); is_in_flux(inode)) return {};
  const Attributes attributes = NEARFS_TRY(file.stat());
  const std::scoped_lock lock(inode.mutex);
  if (!is_in_flux(inode) && conflicts_with_dirty_data(inode, attributes)) return fail(ESTALE);
  if (observe(inode, {asked, attributes}, false)) inodes_.save(inode);
  return {};
}

void Versions::settle(Inode& inode) {
  if (const std::scoped_lock lock(inode.mutex); !inode.unsettled_writer) return;
  const std::scoped_lock operation(inode.operation);
  std::unique_lock lock(inode.mutex);
  const OriginFileRef writer = inode.unsettled_writer;
  lock.unlock();
  if (!writer) return;
  fix_time_of_writes(inode);
  Change(*this, inode).finish(writer->stat());
}

void Versions::fix_time_of_writes(Inode& inode) {
  constexpr timespec kNow{.tv_sec = 0, .tv_nsec = UTIME_NOW};
  std::unique_lock lock(inode.mutex);
  const OriginFileRef writer = inode.unsettled_writer;
  lock.unlock();
  // Setting both needs only the right to write. If it fails, the file is fetched once more.
  if (writer && writer->traits().times_settle_at_close)
    std::ignore = writer->change({.accessed = kNow, .modified = kNow});
}

void Versions::prepare_to_fetch(Inode& inode) {
  std::unique_lock lock(inode.mutex);
  if (inode.version_is_ours || is_in_flux(inode) || inode.record.doubt == Doubt::kFresh) return;
  const std::chrono::nanoseconds left = time_left_in_its_tick(inode);
  if (left > kFineTick) {
    inode.record.doubt = Doubt::kFresh;
    inodes_.save(inode);
    return;
  }
  // Waiting the tick out is cheaper than fetching twice.
  lock.unlock();
  std::this_thread::sleep_for(left);
}

void Versions::prepare_to_make_dirty(Inode& inode) {
  std::unique_lock lock(inode.mutex);
  const Attributes known = inode.record.attributes;
  // Any write to an empty file shows in its size. Waiting after changes of our own would stall a
  // lone writer after each destage.
  if (known.version.size == 0 || inode.version_is_ours) return;
  lock.unlock();
  std::this_thread::sleep_for(wait_for_new_mtime(known.version, *known.traits, wall_now()));
}

bool Versions::is_other_file(const Inode& inode, const Attributes& seen) {
  const Attributes& known = inode.record.attributes;
  if (seen.type() != inode.type) return true;
  // A folder is known by its name alone; its entries are checked one by one.
  if (inode.is_folder()) return false;
  if (seen.traits->has_real_inodes) return !has_same_origin_inode(known, seen);
  if (inode.is_destaging) return false;
  // An invented number can change by itself, so it takes a second sign.
  return known.origin_inode != seen.origin_inode &&
         (known.version != seen.version || inode.record.links.size() > 1);
}

bool Versions::is_hard_link_of(const Inode& inode, const Attributes& seen) {
  const Attributes& known = inode.record.attributes;
  if (inode.fate != Fate::kLinked || seen.type() != inode.type ||
      known.origin_device != seen.origin_device || !has_same_origin_inode(known, seen)) {
    return false;
  }
  const bool number_is_proof =
      (seen.traits->has_real_inodes && seen.born != FileTime{}) || inode.writers > 0;
  return number_is_proof || (known.version.size == seen.version.size &&
                             known.version.modified == seen.version.modified);
}

bool Versions::observe(Inode& inode, const Observation& seen, bool is_revalidation) {
  if (is_in_flux(inode) || seen.asked.ticket < inode.observed ||
      conflicts_with_dirty_data(inode, seen.attributes))
    return false;
  inode.observed = seen.asked.ticket;
  Record& record = inode.record;
  const bool has_changed = seen.attributes.version != record.attributes.version;
  if (has_changed) ++inode.foreign_changes;
  if (seen.attributes.version.size < record.attributes.version.size)
    inode.found_shorter_at = steady_now();
  if (has_changed && inode.is_regular()) data_.note_changed(inode.id);
  const bool is_outdated = has_changed || (is_revalidation && is_doubt_due(inode));
  const bool differs = record.attributes != seen.attributes;
  if (record.attributes.origin_device != seen.attributes.origin_device) record.ignores_case.reset();
  record.attributes = seen.attributes;
  if (is_outdated) discard(inode, /*is_only_doubted=*/!has_changed);
  return is_outdated || differs;
}

bool Versions::is_settled(const Inode& inode) {
  // A large write sets the mtime first, and copies its bytes afterwards.
  constexpr std::chrono::seconds kLongestWrite{2};
  const Version& version = inode.record.attributes.version;
  const Version written{.modified = version.modified, .changed = version.modified};
  const Traits& traits = *inode.record.attributes.traits;
  if (time_left_in_tick(written, traits, wall_now() - kLongestWrite).count() > 0) return false;
  return inode.fate == Fate::kLinked && !inode.dirty && !inode.version_is_ours &&
         inode.record.doubt == Doubt::kNone && !is_in_flux(inode) && !is_in_tick(inode);
}

void Versions::rebase(Inode& inode, const Attributes& attributes) {
  inode.record.attributes = attributes;
  inode.is_destaging = false;
  ++inode.foreign_changes;
  inodes_.note_change(inode);
  discard(inode);
  inodes_.save(inode);
}

void Versions::keep_showing(Inode& inode, const Version& shown, std::uint64_t blocks) {
  const Version& at_origin = inode.record.attributes.version;
  if (shown.size != at_origin.size) return;  // someone else has written too
  inode.record.as_written = {.at_origin = at_origin, .shown = shown, .blocks = blocks};
  inodes_.save(inode);
}

bool Versions::is_doubt_due(const Inode& inode) {
  if (inode.record.doubt != Doubt::kWritten) return inode.record.doubt == Doubt::kFresh;
  // A file that is still being written would be dropped at every revalidation.
  return inode.writers == inode.writers_for_stores;
}

void Versions::discard(Inode& inode, bool is_only_doubted) {
  inode.record.link_target.reset();
  inode.record.xattr_names.reset();
  inode.record.doubt = Doubt::kNone;
  inode.version_is_ours = inode.lacks_capabilities = false;
  inode.latest_writer.reset();
  if (!inode.is_regular()) return;

  // An open handle fetches the new version without further ado.
  if (inode.handles > 0 && is_in_tick(inode)) inode.record.doubt = Doubt::kFresh;
  ++inode.discards;
  if (!is_only_doubted) inode.discards_at_last_change = inode.discards;
  give_up_content(inode);
  tell_listener(inode.id);
}

void Versions::give_up_content(Inode& inode) {
  if (data_.drop(inode.id)) chores_.add(inode.id);
  inode.content.reset();
}

void Versions::tell_listener(FileId file) {
  const std::scoped_lock lock(listener_mutex_);
  if (listener_) listener_(file);
}

ContentRef Versions::peek_content(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  ContentRef content = content_of(inode);
  release_if_idle(inode);
  return content;
}

bool Versions::evict(const Inode& inode, const ContentRef& content) {
  if (content && !data_.evict(content)) return false;
  tell_listener(inode.id);
  return true;
}

ContentRef Versions::content_of(Inode& inode) {
  if (!inode.is_regular()) return nullptr;
  if (inode.content && is_retired(*inode.content)) inode.content.reset();
  // During a change, a content can only have been made here, and is held already.
  if (!inode.content && !is_in_flux(inode)) {
    inode.content = data_.find(inode.id, inode.record.attributes.version);
  }
  return inode.content;
}

ContentRef Versions::admit(Inode& inode, const policy::Decision& decision, AppKey app) {
  if (ContentRef content = content_of(inode)) return content;
  // Data is found again only through a record, and this one may have been pruned.
  if (!inode.is_stored) inodes_.save(inode);
  const Version& version = inode.record.attributes.version;
  inode.content =
      data_.create({.file = inode.id,
                    .size = version.size,
                    .version = is_in_flux(inode) ? std::nullopt : std::optional(version),
                    .decision = decision,
                    .app = app});
  return inode.content;
}

void Versions::release_if_idle(Inode& inode) {
  if (inode.handles > 0 || is_in_flux(inode)) return;
  inode.content.reset();
  if (inode.fate == Fate::kLinked || !inode.is_regular()) return;
  // A pinned file that has vanished may have been replaced.
  if (data_.drop(inode.id) && inode.fate == Fate::kVanished) chores_.add(inode.id);
}

}  // namespace nearfs::cache
