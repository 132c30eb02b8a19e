#include "cache/namespace/versions.h"

#include <sys/stat.h>

#include <thread>

#include "cache/base/attributes.h"
#include "cache/data/placer.h"
#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {
namespace {

// The record and the content of a dirty file stay those of the version that its writes go over,
// until the destage finds the conflict.
bool conflicts_with_dirty_data(const InodeState& file, const Attributes& seen) {
  return file.dirty && !file.record.attributes.version.has_same_data(seen.version);
}

bool is_doubt_due(const InodeState& file) {
  if (file.record.doubt != Doubt::kWritten) return file.record.doubt == Doubt::kFresh;
  // A file that is still being written would be dropped at every revalidation.
  return file.open.counts.writers == file.open.counts.writers_for_stores;
}

}  // namespace

Versions::Change::Change(Versions& versions, Inode& inode) : versions_(versions), inode_(inode) {
  const LockedInode file(inode_);
  if (const ContentRef content = versions_.content_of(file))
    versions_.updater_.begin_change(*content);
  file->version.is_changing = true;
}

Versions::Change::~Change() {
  const LockedInode file(inode_);
  file->version.is_changing = false;
  versions_.inodes_.note_change(file);
  // A destage gives its result when it ends.
  if (!has_result_ && !file->version.is_destaging) file->record.mark_unchecked();
  if (file->version.unsettled_writer) return;
  if (file->open.content && !file->version.is_destaging)
    versions_.updater_.end_change(*file->open.content, file->record.attributes.version);
  versions_.inodes_.save(file);
  versions_.release_if_idle(file);
}

void Versions::Change::apply(std::uint64_t size,
                             const std::function<void(const ContentRef&)>& update) {
  changes_data_ = true;
  const ContentRef content = versions_.content_of(inode_);
  if (content) update(content);
  const LockedInode file(inode_);
  // A reader may have made a content meanwhile, which has not had the update.
  if (file->open.content != content) versions_.drop_data(file);
  file->record.attributes.version.size = size;
}

void Versions::Change::discard_cached_data() { versions_.discard(LockedInode(inode_)); }

bool Versions::Change::set_destaging(bool is_destaging) {
  return std::exchange(LockedInode(inode_)->version.is_destaging, is_destaging);
}

void Versions::Change::finish(const Result<Attributes>& after) {
  OriginFileRef writer;  // closed after the inode is unlocked
  const LockedInode file(inode_);
  writer = std::move(file->version.unsettled_writer);
  changes_data_ = changes_data_ || writer;
  Record& record = file->record;
  if (changes_data_ || sets_times_) record.as_written.reset();
  if (!after) {
    if (changes_data_) versions_.discard(file);
    return;
  }
  has_result_ = true;
  file->version.own_change_at = versions_.clock_.steady();
  const Attributes expected = std::exchange(record.attributes, *after);
  if (file->version.is_destaging) {
    record.attributes.version = expected.version;
    return;
  }

  const bool someone_else_wrote =
      inode_.is_regular() &&
      (after->version.size != expected.version.size ||
       (after->traits->has_real_inodes && !has_same_origin_inode(expected, *after)) ||
       (!changes_data_ && !sets_times_ && after->version.modified != expected.version.modified));
  if (someone_else_wrote) {
    ++file->version.foreign_changes;
    versions_.discard(file);
    return;
  }
  if (!changes_data_ && !sets_times_) return;
  file->version.is_ours = true;
  if (record.doubt != Doubt::kFresh) {
    const bool doubtful = inode_.is_regular() && after->version.has_whole_seconds() &&
                          versions_.time_left_in_its_tick(file).count() > 0;
    record.doubt = doubtful ? Doubt::kWritten : Doubt::kNone;
  }
}

void Versions::Change::defer(OriginFileRef writer) {
  has_result_ = true;
  const LockedInode file(inode_);
  file->version.unsettled_writer.swap(writer);  // an earlier one is closed after the unlock
  file->version.own_change_at = versions_.clock_.steady();
  Version& version = file->record.attributes.version;
  version.changed = version.modified = to_file_time(versions_.clock_.wall());
}

Duration Versions::time_left_in_its_tick(const LockedInode& file) const {
  const Attributes& known = file->record.attributes;
  return time_left_in_tick(known.version, *known.traits, clock_.wall());
}

Result<> Versions::check(Inode& inode, OriginFile& file) {
  const QueryStamp asked = ask();
  if (LockedInode(inode)->version.is_in_flux()) return {};
  const Attributes attributes = NEARFS_TRY(file.stat());
  const LockedInode known(inode);
  if (!known->version.is_in_flux() && conflicts_with_dirty_data(*known, attributes))
    return fail(ESTALE);
  if (observe(known, {asked, attributes}, false)) inodes_.save(known);
  return {};
}

std::optional<Attributes> Versions::settled_attributes(const Inode& inode) {
  // A large write sets the mtime first, and copies its bytes afterwards.
  constexpr std::chrono::seconds kLongestWrite{2};
  const LockedInode file(inode);
  const Attributes& known = file->record.attributes;
  const Version written{.modified = known.version.modified, .changed = known.version.modified};
  const bool is_settled =
      time_left_in_tick(written, *known.traits, clock_.wall() - kLongestWrite).count() == 0 &&
      file->link_state == LinkState::kLinked && !file->dirty && !file->version.is_ours &&
      file->record.doubt == Doubt::kNone && !file->version.is_in_flux() &&
      time_left_in_its_tick(file).count() == 0;
  return is_settled ? std::optional(known) : std::nullopt;
}

std::optional<Version> Versions::vouching_version(const Inode& folder, const Traits& traits) {
  // Well beyond a tick, since a change that hid in it would stay hidden until the next.
  constexpr std::chrono::seconds kMargin{1};
  const Version version = folder.attributes().version;
  const bool vouches = traits.folder_times_follow_names && !version.has_whole_seconds() &&
                       time_left_in_tick(version, traits, clock_.wall() - kMargin).count() == 0;
  return vouches ? std::optional(version) : std::nullopt;
}

bool Versions::was_just_seen(const Inode& inode) {
  constexpr std::chrono::milliseconds kJustNow{20};
  return clock_.steady() - LockedInode(inode)->version.seen_at < kJustNow;
}

void Versions::note_created(const Inode& inode) {
  const LockedInode file(inode);
  file->version.is_ours = file->version.lacks_capabilities = true;
  file->version.own_change_at = clock_.steady();
}

OriginFileRef Versions::writer_at_work(const Inode& inode) {
  const LockedInode file(inode);
  const VersionState& version = file->version;
  const bool is_at_work = (version.is_ours || version.unsettled_writer) && !version.is_destaging &&
                          clock_.steady() - version.own_change_at < kWritePause;
  return is_at_work ? file->open.latest_writer.lock() : nullptr;
}

void Versions::settle(Inode& inode) {
  if (!inode.has_unsettled_writes()) return;
  const auto changing = inode.lock_for_change();
  const OriginFileRef writer = LockedInode(inode)->version.unsettled_writer;
  if (!writer) return;
  fix_time_of_writes(inode);
  Change(*this, inode).finish(writer->stat());
}

void Versions::fix_time_of_writes(const Inode& inode) {
  constexpr timespec kNow{.tv_sec = 0, .tv_nsec = UTIME_NOW};
  const OriginFileRef writer = LockedInode(inode)->version.unsettled_writer;
  // Setting both needs only the right to write. If it fails, the file is fetched once more.
  if (writer && writer->traits().times_settle_at_close)
    std::ignore = writer->change({.accessed = kNow, .modified = kNow});
}

bool Versions::is_past_its_tick(const Inode& inode) const {
  return time_left_in_its_tick(LockedInode(inode)).count() == 0;
}

void Versions::prepare_to_fetch(const Inode& inode) {
  Duration left{};
  {
    const LockedInode file(inode);
    if (file->version.is_ours || file->version.is_in_flux() || file->record.doubt == Doubt::kFresh)
      return;
    left = time_left_in_its_tick(file);
    if (left > kFineTick) {
      file->record.doubt = Doubt::kFresh;
      inodes_.save(file);
      return;
    }
  }
  std::this_thread::sleep_for(left);  // waiting a short tick out is cheaper than fetching twice
}

void Versions::prepare_to_make_dirty(const Inode& inode) {
  const Attributes known = inode.attributes();
  // Any write to an empty file shows in its size. Waiting after changes of our own would stall a
  // lone writer after each destage.
  if (known.version.size == 0 || inode.has_own_version()) return;
  std::this_thread::sleep_for(wait_for_new_mtime(known.version, *known.traits, clock_.wall()));
}

bool Versions::is_other_file(const Inode& inode, const Attributes& seen) {
  return is_other_file(LockedInode(inode), seen);
}

bool Versions::is_other_file(const LockedInode& file, const Attributes& seen) {
  const Attributes& known = file->record.attributes;
  if (seen.type() != file.inode.type) return true;
  // A folder is known by its name alone; its entries are checked one by one.
  if (file.inode.is_folder()) return false;
  if (seen.traits->has_real_inodes) return !has_same_origin_inode(known, seen);
  if (file->version.is_destaging) return false;
  // An invented number can change by itself, so it takes a second sign.
  return known.origin_inode != seen.origin_inode &&
         (known.version != seen.version || file->record.links.size() > 1);
}

bool Versions::is_hard_link_of(const LockedInode& file, const Attributes& seen) {
  const Attributes& known = file->record.attributes;
  if (file->link_state != LinkState::kLinked || seen.type() != file.inode.type ||
      known.origin_device != seen.origin_device || !has_same_origin_inode(known, seen)) {
    return false;
  }
  const bool number_is_proof =
      (seen.traits->has_real_inodes && seen.born != FileTime{}) || file->open.counts.writers > 0;
  return number_is_proof || known.version.has_same_data(seen.version);
}

bool Versions::observe(const LockedInode& file, const Observation& seen, bool is_revalidation) {
  if (file->version.is_in_flux() || seen.asked.ticket < file->version.observed ||
      conflicts_with_dirty_data(*file, seen.attributes))
    return false;
  file->version.observed = seen.asked.ticket;
  file->version.seen_at = clock_.steady();

  Record& record = file->record;
  const bool has_changed = seen.attributes.version != record.attributes.version;
  if (has_changed) ++file->version.foreign_changes;
  if (seen.attributes.version.size < record.attributes.version.size)
    file->version.found_shorter_at = steady_now();
  if (has_changed && file.inode.is_regular()) data_.note_changed(file.inode.id);
  const bool is_outdated = has_changed || (is_revalidation && is_doubt_due(*file));
  const bool differs = record.attributes != seen.attributes;
  if (record.attributes.origin_device != seen.attributes.origin_device) record.ignores_case.reset();
  record.attributes = seen.attributes;
  if (is_outdated) discard(file, /*is_only_doubted=*/!has_changed);
  return is_outdated || differs;
}

void Versions::rebase(const LockedInode& file, const Attributes& attributes) {
  file->record.attributes = attributes;
  file->version.is_destaging = false;
  ++file->version.foreign_changes;
  inodes_.note_change(file);
  discard(file);
  inodes_.save(file);
}

void Versions::discard(const LockedInode& file, bool is_only_doubted) {
  file->record.link_target.reset();
  file->record.xattr_names.reset();
  file->record.doubt = Doubt::kNone;
  file->version.is_ours = file->version.lacks_capabilities = false;
  file->open.latest_writer.reset();
  if (S_ISLNK(file.inode.type)) invalidations_.invalidate_data(file.inode.id);  // its target
  if (!file.inode.is_regular()) return;
  // An open handle fetches the new version without calling prepare_to_fetch().
  if (file->open.counts.handles > 0 && time_left_in_its_tick(file).count() > 0)
    file->record.doubt = Doubt::kFresh;
  DiscardCounts& discards = file->version.discards;
  ++discards.all;
  if (!is_only_doubted) discards.at_last_change = discards.all;
  inodes_.note_opens(file);
  drop_content(file);
  invalidations_.invalidate_data(file.inode.id);
}

void Versions::drop_data(const Inode& inode) { drop_data(LockedInode(inode)); }
void Versions::drop_data(const LockedInode& file) { data_.drop(file.inode.id); }

void Versions::drop_content(const LockedInode& file) {
  const bool was_pinned = data_.drop(file.inode.id);
  if (was_pinned) reviews_.add(file.inode.id);
  file->open.content.reset();
}

void Versions::give_up_content(const Inode& inode, const Content& content) {
  if (const LockedInode file(inode); !content.is_retired()) drop_content(file);
}

bool Versions::evict(const Inode& inode, const ContentRef& content) {
  if (content && !data_.evict(content)) return false;
  invalidations_.invalidate_data(inode.id);
  return true;
}

ContentRef Versions::content_of(const Inode& inode) { return content_of(LockedInode(inode)); }

ContentRef Versions::content_of(const LockedInode& file) {
  if (!file.inode.is_regular()) return nullptr;
  ContentRef& content = file->open.content;
  if (content && content->is_retired()) content.reset();
  // During a change, a content can only have been made here, and is held already.
  if (!content && !file->version.is_in_flux())
    content = data_.find(file.inode.id, file->record.attributes.version);
  return content;
}

ContentRef Versions::peek_content(const Inode& inode) {
  const LockedInode file(inode);
  ContentRef content = content_of(file);
  release_if_idle(file);
  return content;
}

ContentRef Versions::admit(const Inode& inode, const policy::Decision& decision, AppKey app) {
  const LockedInode file(inode);
  if (ContentRef content = content_of(file)) return content;
  // Data is found again only through a record, and this one may have been pruned.
  if (!file->stored.has_row) inodes_.save(file);
  const Version& version = file->record.attributes.version;
  file->open.content =
      data_.create({.file = inode.id,
                    .size = version.size,
                    .version = file->version.is_in_flux() ? std::nullopt : std::optional(version),
                    .decision = decision,
                    .app = app});
  return file->open.content;
}

void Versions::distrust(const LockedInode& file) {
  file->record.mark_unchecked();
  file->record.distrust_listing();
  invalidations_.invalidate_attributes(file.inode.id);
}

HeldFile Versions::hold(const LockedInode& file, HeldFile held) {
  std::swap(file->open.held, held);
  inodes_.note_opens(file);
  return held;
}

void Versions::release_if_idle(const Inode& inode) {
  HeldFile released;
  const LockedInode file(inode);
  if (file->open.counts.handles == 0) released = hold(file, {});
  release_if_idle(file);
}

void Versions::release_if_idle(const LockedInode& file) {
  if (file->open.counts.handles > 0 || file->version.is_in_flux()) return;
  file->open.content.reset();
  if (file->link_state == LinkState::kLinked || !file.inode.is_regular()) return;
  const bool was_pinned = data_.drop(file.inode.id);
  // It may have been replaced, and then the new file inherits the pin.
  if (was_pinned && file->link_state == LinkState::kVanished) reviews_.add(file.inode.id);
}

}  // namespace nearfs::cache
