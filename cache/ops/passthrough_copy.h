// One copy that the kernel reads by itself, and how it is kept like its file. Thread-safe.
//
// While its content is in the cache, the cache keeps it right. Once that has been retired, the
// kernel's handles and mappings cannot be moved to another copy, so this one is made to follow: it
// takes each change through the mount, and reads the file again after a change at the origin.
#pragma once

#include <atomic>

#include "cache/data/passthrough_lease.h"
#include "cache/ops/detached_copy.h"
#include "cache/ops/file_writer.h"

namespace nearfs::cache {

// What the next daemon needs to go on with a copy, besides its descriptor.
struct LentCopyNote {
  static constexpr NoteKind kKind = NoteKind::kLentCopy;

  FileId file{};
  ContentId content{};
  bool is_right = false;  // it has followed every change; known only at a restart
  // If it may be stored into. They are noted after a change, so a crash can only have the changed
  // bytes sent to the file once more.
  std::optional<std::vector<std::uint64_t>> checksums;

  static auto fields(auto& self, auto& visit) {
    return visit(self.file, self.content, self.is_right, self.checksums);
  }
};

class PassthroughCopy {
 public:
  using Edit = std::function<Result<>(DetachedCopy&)>;
  // Is told of each part that has been stored into the copy, once that is in the file.
  using OnSent = std::function<void(const Edit&)>;

  // `changes` orders all changes to the file, and is shared by all of its copies.
  PassthroughCopy(Handles& handles, FileReader& reader, FileWriter& writer, Paths& paths,
                  Versions& versions, Resolver& resolver, Invalidations& invalidations,
                  SpaceLedger& space, const Clock& clock, InodeRef inode,
                  const PassthroughLease& lease, std::shared_ptr<Mutex> changes)
      : handles_(handles),
        reader_(reader),
        writer_(writer),
        paths_(paths),
        versions_(versions),
        resolver_(resolver),
        invalidations_(invalidations),
        space_(space),
        clock_(clock),
        inode_(std::move(inode)),
        content_(lease.content()),
        file_(lease.shared_file()),
        changes_(std::move(changes)) {}
  ~PassthroughCopy();

  const InodeRef& inode() const { return inode_; }
  const std::shared_ptr<Mutex>& changes() const { return changes_; }
  bool is_of(const PassthroughLease& copy) const { return content_ == copy.content(); }
  // Whether the kernel still has it open or mapped.
  bool is_in_use() const {
    const MutexLock lock(content_->mutex);
    return kernel_uses_copy(*content_, *file_);
  }
  // Whether the file has changed in a way that it has yet to follow.
  bool is_behind() const;
  // Has it read the file again.
  void doubt();
  bool has_named_file() const;
  bool may_be_stored_into() const { return is_writable_; }
  // Whether it has all of the file's bytes, and perhaps stores that the file lacks as yet.
  bool is_ahead() const { return is_writable_ && !has_given_up_ && !is_behind(); }

  // One of these two, before any other thread can reach it: the first for a copy that is lent now,
  // and the second for one that the last daemon lent, whose stores go through `writer`.
  void keep() { update_note(); }
  void inherit(Inherited<LentCopyNote> noted, HandleRef writer);

  // For these four, the caller holds `changes`.
  void note_for_restart() { update_note(!is_behind() && !has_given_up_ && !compare_at_); }
  void follow(const Edit& edit);
  // Before a program that could map it for writing gets it. Stores are sent through `writer`.
  Result<> allow_stores(HandleRef& writer);
  // Writes to the file what has been stored into it.
  Result<> send_stores(const OnSent& on_sent, ByteRange range = {0, UINT64_MAX});

  // For these, the caller holds no lock, and only one runs at a time. They ask the origin.
  void revalidate();
  Result<> catch_up(const std::stop_token& stop, const OnSent& on_sent);

 private:
  // Reads the file, with `changes` held.
  using Source = std::function<Result<std::size_t>(std::span<char>, std::uint64_t)>;

  // With `changes` held.
  Result<DetachedCopy*> detached();
  void give_up(Error cause);
  void update_note(bool is_right = false);

  // Returns whether any page that it had was different.
  Result<bool> take_range(const Source& source, ByteRange range, const std::stop_token& stop);
  Result<bool> seems_to_keep_its_start(const Source& source, std::uint64_t known_size);
  // Whether it is behind only because a second change could hide in the tick of the last.
  bool is_only_doubted() const;

  Handles& handles_;
  FileReader& reader_;
  FileWriter& writer_;
  Paths& paths_;
  Versions& versions_;
  Resolver& resolver_;
  Invalidations& invalidations_;
  SpaceLedger& space_;
  const Clock& clock_;
  const InodeRef inode_;
  const std::shared_ptr<Content> content_;
  const SharedFile file_;
  const std::shared_ptr<Mutex> changes_;

  // No change at the origin has outdated it while the inode's DiscardCounts::all has this value, or
  // if this is unset, until its content is retired. follow() applies those through the mount.
  std::atomic<std::optional<std::uint32_t>> right_as_of_;
  std::atomic<bool> is_writable_ = false;
  std::atomic<bool> has_given_up_ = false;

  // Guarded by *changes_.
  std::optional<DetachedCopy> detached_;
  std::uint64_t known_size_ = 0;  // what lies beyond has not been compared with the file
  HandleRef sender_;              // through which stores are written to the file
  Note note_;

  // These belong to whoever revalidates or catches up.
  OriginFileRef same_file_;  // kept open where a replacement would look like a change
  // After a catch-up that read only the new end of a large file: when to compare all of it.
  std::optional<SteadyTime> compare_at_;
  std::chrono::nanoseconds rest_between_comparisons_ = std::chrono::seconds(30);
};

}  // namespace nearfs::cache
