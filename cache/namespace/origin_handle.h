// The origin's side of one open file: its descriptors there, which are opened when they are needed
// and again when they go stale, and the writes that go through them. Thread-safe; callers hold no
// lock.
//
// A handle that writes has a descriptor of its own. For reading, a file's handles share one.
#pragma once

#include <fcntl.h>

#include "cache/namespace/own_changes.h"
#include "cache/namespace/resolver.h"

namespace nearfs::cache {

// What a program's handle that writes leaves to the next daemon.
struct WriterNote {
  static constexpr NoteKind kKind = NoteKind::kWriter;

  HandleId handle{};
  int descriptor = -1;
  std::uint32_t foreign_changes = 0;
  std::uint32_t relocations = 0;
  bool has_written = false;  // to the origin, ever
  bool has_unsynced_writes = false;
  bool has_lost_writes = false;  // and the program may not have been told

  static auto fields(auto& self, auto& visit) {
    return visit(self.handle, self.descriptor, self.foreign_changes, self.relocations,
                 self.has_written, self.has_unsynced_writes, self.has_lost_writes);
  }
};

class OriginHandle {
 public:
  // Makes a change to the origin's file, which had `size`, and has the cached data follow.
  using Edit =
      std::function<Result<std::size_t>(OriginFile&, Versions::Change&, std::uint64_t size)>;

  // Counts as one of the inode's handles until release().
  OriginHandle(Resolver& resolver, Paths& paths, Versions& versions, DeferredStat& deferred_stat,
               InodeRef inode, int flags);

  // Its descriptors stay open until this is destroyed, since closing them can take long.
  void release();

  // Which of open's flags the origin's file is opened with.
  static int origin_flags(int flags) { return flags & (O_ACCMODE | O_APPEND | O_SYNC | O_DSYNC); }
  bool is_readable() const { return (flags_ & O_ACCMODE) != O_WRONLY; }
  bool is_writable() const { return (flags_ & O_ACCMODE) != O_RDONLY; }
  void note_write_mode(config::WriteMode mode);
  // Takes the descriptor of a file that was just made.
  void adopt(OriginFileRef created);

  Result<OriginFileRef> reader(const Resolver::OnOpened& on_opened = {});
  // Null unless it can be had without asking the origin.
  OriginFileRef held_reader() const;
  bool has_stale_reader() const;

  Result<> open_writer();
  Result<OriginFileRef> writer();
  // Null if it has none, or a conflict has given the file another place at the origin.
  OriginFileRef present_writer() const;
  // Asks the origin by the writer, or by name if it has none, as after a deferred create.
  Result<> check_version();

  // Returns the edit's count. Nothing means that the file has become dirty and the edit has not
  // run: the change must go to its journal instead.
  Result<std::optional<std::size_t>> modify(const Edit& edit);
  // Reports what the origin reports only when a file is closed.
  Result<> flush();
  Result<> sync(bool data_only);
  // Writes died with a descriptor, or with a daemon, and no sync() has said so yet.
  bool has_lost_writes() const { return has_lost_writes_; }
  void note_lost_writes();

  // From now on it keeps a note for the next daemon, which gives that to inherit() first.
  void keep(HandleId id);
  void inherit(Inherited<WriterNote> noted, OriginFileRef writer);
  // Before a restart, whose end of this process would flush the writer with nobody to hear of it.
  void flush_for_handover();

 private:
  void hand_over_descriptor();
  // The caller lets go of the result after the unlock.
  OriginFileRef set_writer(const LockedInode& file, OriginFileRef writer,
                           std::uint32_t foreign_changes);
  void update_note(const LockedInode& file);
  bool may_write_elsewhere(const OriginFile& file) const;
  Result<std::optional<std::size_t>> modify_through(const OriginFileRef& file, const Edit& edit,
                                                    bool& has_begun);
  Result<> confirm(const std::function<Result<>(OriginFile&)>& push);
  void note_sync(std::uint64_t edits_before);
  void discard_cached_data();

  Resolver& resolver_;
  Paths& paths_;
  Versions& versions_;
  DeferredStat& deferred_stat_;
  const InodeRef inode_;
  const int flags_;
  std::atomic<std::uint64_t> edits_ended_ = 0;  // raised under the lock for change
  std::atomic<bool> needs_flush_ = false;
  std::atomic<bool> has_unsynced_writes_ = false;
  std::atomic<bool> has_lost_writes_ = false;
  Mutex reopening_{LockRank::kRetry};  // held while the writer is replaced

  // The rest is guarded by the inode's mutex.
  OriginFileRef writer_;
  WriterNote state_;  // its two counts are those of VersionState when the writer was opened
  Note note_;
  HeldFile released_;
};

}  // namespace nearfs::cache
