#include "cache/ops/journal_maker.h"

#include "cache/namespace/acl.h"

namespace nearfs::cache {
namespace {

// A local file has no ACL, so it gets no right that any part of its folder's default would deny.
mode_t mode_allowed_by(const Result<std::string>& inherited, mode_t mask) {
  if (failed_with(inherited, ENODATA)) return ~mask;
  if (!inherited) return S_IRWXU & ~mask;

  return mode_denying_as(*inherited);
}

}  // namespace

Result<WriteSpace::Grant> JournalMaker::admit(bool is_local, std::uint64_t bytes) {
  if (!is_local) return space_.admit_dirty(location_.partition, bytes);
  Result<WriteSpace::Grant> grant = space_.admit_local(location_.partition, bytes);
  if (!failed_with(grant, ENOSPC)) return grant;
  // Tried again even if this frees nothing: the compactor may have done so in the meantime.
  compactor_.free_garbage();
  return space_.admit_local(location_.partition, bytes);
}

Result<std::optional<WriteSpace::Grant>> JournalMaker::admit_deferred(const Inode* inode,
                                                                      std::uint64_t bytes) {
  if (inode != nullptr && bytes == 0 && inode->pending()) {
    admit_replacement();
    return std::nullopt;
  }
  space_.wait_until_open();  // the origin may be away, and then there is no other way
  Result<WriteSpace::Grant> grant = admit(false, bytes);
  if (failed_with(grant, ENOSPC)) return fail(Abort::kNotLogged);
  return NEARFS_TRY(std::move(grant));
}

JournalHeader JournalMaker::header_for(const Attributes& base) const {
  Identity writer = Requester::current().or_as(base.user, base.group).identity();
  return {.origin = location_.origin_path,
          .named_at = clock_.wall(),
          .base = base,
          .user = writer.user,
          .group = writer.group,
          .other_groups = std::move(writer.other_groups)};
}

Result<JournalMaker::Made> JournalMaker::make_dirty(const InodeRef& inode) {
  versions_.settle(*inode);
  versions_.prepare_to_make_dirty(*inode);
  const auto locks = paths_.lock_for_change({inode.get()});
  if (DirtyRef file = inode->dirty_file()) return file;
  if (inode->has_unsettled_writes()) return Overtaken();

  // One that has lost its name at the origin, or has yet to get one, can be reached only through
  // its descriptor there.
  const LinkState state = inode->link_state();
  const bool has_no_path =
      state == LinkState::kVanished || state == LinkState::kNeverLinked ||
      (inode->first_link() ? !paths_.of(*inode) : inode->attributes().links > 0);
  // The kernel reads a passthrough copy by itself, and would not see what is in a journal.
  const ContentRef content = versions_.peek_content(*inode);
  if (has_no_path || (content && file_level_.is_in_kernel(content))) return nullptr;
  // A base that is only a guess would look like a conflict.
  if (inode->checked_at() == kUnchecked &&
      failed_with(resolver_.open_at_origin(*inode, O_PATH), ESTALE))
    return nullptr;
  // So would one that the origin lost in a power cut. If this fails, the next fsync tries again.
  if (inode->has_unsynced_writes()) {
    const Result<OriginFileRef> base = resolver_.open_at_origin(*inode, O_RDONLY);
    if (base && (*base)->sync(false)) inode->set_unsynced_writes(false);
  }

  JournalHeader header = header_for(inode->attributes());
  header.paths = paths_.all_of(*inode);
  const Version shown = inode->shown_attributes().version;
  const PendingRef pending = inode->pending();
  const SizeAndTimes shape{shown.size, shown.modified, shown.changed,
                           pending ? pending->edits.accessed : std::nullopt};
  return table_.add(inode, NEARFS_TRY(Journal::create(location_.folders, location_.log, clock_,
                                                      header, shape, {})));
}

Result<JournalMaker::Made> JournalMaker::make_local(const InodeRef& inode, std::uint64_t keeps) {
  versions_.settle(*inode);
  JournalHeader header = header_for(inode->attributes());
  header.is_local = true;
  const Version base = header.base.version;
  // It has no name until it is whole, so that a crash leaves nothing of it.
  std::unique_ptr<Journal> journal =
      NEARFS_TRY(Journal::create(location_.folders, location_.log, clock_, header, {}, 0));
  WriteSpace::Charge charge{.use = WriteSpace::Use::kLocal};
  Result<> made =
      copy_up(inode, {std::min(keeps, base.size), base.modified, base.changed}, *journal, charge);

  const auto locks = paths_.lock_for_change({inode.get()});
  const bool is_overtaken = inode->is_dirty() || !inode->attributes().version.has_same_data(base);
  header.paths = paths_.all_of(*inode);
  if (made && !is_overtaken) made = journal->set_header(header, false);
  Made file = Overtaken();
  if (made && !is_overtaken) {
    file = table_.add(inode, std::move(journal));
    // It now hides the origin's file, and needs nothing that was cached of that.
    versions_.drop_data(*inode);
  } else {
    std::ignore = journal->remove(true);  // what is left has no name, and goes at the next mount
  }
  space_.recharge(location_.partition, charge, {});
  NEARFS_TRY(made);
  return file;
}

Result<> JournalMaker::copy_up(const InodeRef& inode, const Version& version, Journal& journal,
                               WriteSpace::Charge& charge) {
  HandleRef source = version.size > 0 ? NEARFS_TRY(handles_.open(inode, O_RDONLY)) : nullptr;
  std::vector<char> buffer(std::min(version.size, config::kMiB));
  for (std::uint64_t done = 0; done < version.size;) {
    std::span<char> part = std::span(buffer).first(std::min(buffer.size(), version.size - done));
    part = part.first(NEARFS_TRY(reader_.read(*source, part, done)));
    if (part.empty()) return fail(ESTALE);
    const WriteSpace::Grant grant = NEARFS_TRY(admit(true, part.size()));
    NEARFS_TRY(journal.write(part, done, space_.segment_bytes()));
    const WriteSpace::Charge grown{charge.use, journal.summary().usage};
    space_.recharge(location_.partition, std::exchange(charge, grown), grown);
    done += part.size();
  }
  source.reset();
  NEARFS_TRY(journal.reshape(
      [&](SizeAndTimes& own) { own = {version.size, version.modified, version.changed}; }));
  // A crash must not leave a part of it in place of the whole.
  return version.size > 0 ? journal.sync() : Result<>();
}

Result<InodeRef> JournalMaker::create_local(Place place, mode_t mode, Creator creator) {
  mode &= mode_allowed_by(xattrs_.get_xattr(place.folder, kDefaultAcl), creator.umask);
  // Before the locks, since it may wait for a destage.
  const WriteSpace::Grant grant = NEARFS_TRY(admit(true, 0));
  const auto locks = paths_.lock_for_change({&place.folder});
  if (names_.find(place).inode) return fail(EEXIST);

  const Attributes folder = place.folder.attributes();
  const FileTime now = to_file_time(clock_.wall());
  JournalHeader header =
      header_for({.version = {.modified = now, .changed = now},
                  .accessed = now,
                  .born = now,
                  .mode = S_IFREG | mode,
                  .user = creator.user,
                  .group = (folder.mode & S_ISGID) != 0 ? folder.group : creator.group,
                  .links = 1});
  header.paths = {NEARFS_TRY(paths_.of(place))};
  header.is_local = true;
  header.is_at_origin = false;
  std::unique_ptr<Journal> journal = NEARFS_TRY(
      Journal::create(location_.folders, location_.log, clock_, header, {0, now, now}, 0));
  // Nothing else changes the folder's names meanwhile, and nobody else can reach the new file.
  InodeRef inode = names_.bind(place, {versions_.ask(), header.base});
  table_.add(inode, std::move(journal));
  return inode;
}

Result<std::unique_ptr<Journal>> JournalMaker::journal_for_new_file(const Attributes& made,
                                                                    const Identity& writer) {
  const JournalHeader header{.origin = location_.origin_path,
                             .base = made,
                             .user = writer.user,
                             .group = writer.group,
                             .other_groups = writer.other_groups};
  return Journal::create(location_.folders, location_.log, clock_, header,
                         {0, made.version.modified, made.version.changed}, 0);
}

}  // namespace nearfs::cache
