// A regular file that a program has open. Thread-safe.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <span>

#include "cache/data/fill_progress.h"
#include "cache/file_level/kernel_copy.h"
#include "cache/io/meter.h"
#include "cache/metadata/inode.h"
#include "cache/rules/rules.h"
#include "cache/write_back/dirty_editor.h"
#include "policy/access_pattern.h"

namespace nearfs::cache {

struct FetchSource;
struct FileSystem;

class OpenFile {
 public:
  // `flags` are open's, without O_CREAT and O_TRUNC. `created` is the origin's descriptor of a
  // file that was just made. Without a `caller`, it is the cache's own open.
  static Result<std::unique_ptr<OpenFile>> open(FileSystem& file_system, const InodeRef& inode,
                                                int flags, std::unique_ptr<policy::Caller> caller,
                                                OriginFileRef created = nullptr);
  struct Ahead {
    // While it is held, the first read of what was fetched is known not to be a hit.
    std::shared_ptr<Content> content;
    bool cost_the_origin = false;
  };
  // Gets a small file ready for a `caller` who is expected to read it, if its rule allows. That is
  // no open, and no use.
  static Result<Ahead> read_ahead(FileSystem& file_system, const InodeRef& inode,
                                  std::unique_ptr<policy::Caller> caller);
  // Which of `flags` the origin's file is opened with.
  static int origin_flags(int flags);
  ~OpenFile();

  const InodeRef& inode() const { return inode_; }

  // Short only at the end of the file.
  Result<std::size_t> read(std::span<char> into, std::uint64_t offset);
  // SEEK_DATA or SEEK_HOLE.
  Result<std::uint64_t> seek(std::uint64_t offset, int whence);
  // Null unless this handle could be served by the kernel alone.
  std::unique_ptr<KernelCopy> kernel_copy();
  // Returns the slow part of counting such an open, which can wait and needs no handle.
  [[nodiscard]] std::function<void()> note_passthrough();
  // Whether its rule lets the kernel serve it.
  bool allows_passthrough();
  // Whether what it reads and writes is cached.
  bool admits() { return terms().admits; }
  bool writes_to_journal() { return stays_in_cache(terms().write_mode); }
  // Returns once those ranges are staged or stored, and pinned if it should be. Fails with
  // ECANCELED if it is stopped or changes meanwhile.
  Result<> fetch(const RangeSet& ranges, const std::stop_token& stop, const FillProgress& progress);

  // These return once the origin or the journal has the change. An append goes to the end of the
  // file there, which the caller believes to be at `offset`.
  Result<std::size_t> write(std::span<const char> bytes, std::uint64_t offset,
                            bool appends = false);
  // The same without a look at the copies that the kernel has, for stores that were found in one.
  Result<std::size_t> write_to_file(std::span<const char> bytes, std::uint64_t offset,
                                    bool appends);
  Result<> sync_file(bool data_only);
  Result<std::size_t> copy_from(OpenFile& source, ByteRange range, std::uint64_t offset);
  Result<> allocate(int mode, ByteRange range);
  // Its descriptor at the origin, if that is how it should be truncated.
  OriginFileRef truncator();
  // Reports what the origin reports only when a file is closed.
  Result<> flush();
  Result<> sync(bool data_only);

 private:
  // What its rule means for this handle.
  struct Terms {
    policy::Decision decision;
    bool bypasses = false;  // reads go to the origin even if they are cached
    bool admits = false;
    config::WriteMode write_mode{};
    Tenant* tenant = nullptr;
  };

  OpenFile(FileSystem& file_system, InodeRef inode, int flags,
           std::unique_ptr<policy::Caller> caller);

  // open_file.cc
  Result<> prepare(OriginFileRef created);
  Result<> prepare_to_write(config::WriteMode mode);
  Result<> prepare_to_read(const Terms& now);
  // Decided anew after a rename, a reload or growth past a rule's bound. No lock is held.
  Terms terms();
  Result<> open_writer();
  // Opened anew if it has gone stale. No lock is held.
  Result<OriginFileRef> writer();
  // Null if it has none, or the file has been given another at the origin.
  OriginFileRef present_writer();
  // Null unless it can be had without asking the origin.
  OriginFileRef held_reader();
  bool has_stale_reader();
  void hand_over_descriptor();
  Result<OriginFileRef> reader();
  std::shared_ptr<Content> content(const Terms* admitting);

  // open_file_read.cc
  Result<std::size_t> read_dirty_or_clean(std::span<char> into, std::uint64_t offset,
                                          const Terms& now, Meter::Read& metered);
  // What the origin has, or would have if there were nothing dirty.
  Result<std::size_t> read_clean(std::span<char> into, std::uint64_t offset, const Terms& now,
                                 Meter::Read& metered);
  Result<std::size_t> read_once(std::span<char> into, std::uint64_t offset, const Terms& now,
                                Meter::Read& metered);
  FetchSource fetch_source(OriginFileRef opened, const Terms& terms);
  Result<std::size_t> read_uncached(std::span<char> into, std::uint64_t offset, const Terms& now,
                                    Meter::Read& metered);
  void tell_scout(const Terms& now);
  bool follow_pattern(const std::shared_ptr<Content>& content, const Terms& terms, ByteRange read);
  void note_hits(const std::shared_ptr<Content>& content, ByteRange read, const RangeSet& hits,
                 Tenant& tenant, Level level);

  // open_file_write.cc
  template <typename Edit>
  Result<std::size_t> modify(Edit edit);
  template <typename Edit>
  Result<std::size_t> modify_through(const OriginFileRef& file, Edit& edit, bool& has_begun);
  Result<std::size_t> write_through(std::span<const char> bytes, std::uint64_t offset, bool appends,
                                    const Terms* admitting);
  void check_end_of_file();
  Result<> allocate_in_file(int mode, ByteRange range);
  Result<> allocate_through(int mode, ByteRange range);
  Result<std::size_t> copy_at_origin(OpenFile& source, ByteRange range, std::uint64_t offset);
  bool may_write_elsewhere(const OriginFile& file);
  Result<> confirm(const std::function<Result<>(OriginFile&)>& push);
  void spoil();

  FileSystem& fs_;
  const InodeRef inode_;
  const int flags_;
  const bool writable_;
  const SteadyTime opened_at_ = steady_now();
  std::atomic<bool> needs_flush_ = false;
  std::atomic<bool> has_unsynced_writes_ = false;
  // They died with a descriptor, and the next fsync or close has yet to say so.
  std::atomic<bool> has_lost_writes_ = false;
  std::mutex renewing_;  // held while the writer is replaced
  // These three are guarded by the inode's mutex.
  OriginFileRef writer_;
  std::uint32_t foreign_changes_ = 0;  // the inode's, like the next
  std::uint32_t rehomings_ = 0;

  Meter meter_;

  std::mutex mutex_;  // guards all that follows
  std::unique_ptr<policy::Caller> caller_;
  Verdict verdict_;
  policy::AccessPattern reads_{verdict_.decision.treatment};
  policy::AccessPattern writes_{verdict_.decision.treatment};
  bool asked_for_whole_ = false;
  SteadyTime used_at_ = steady_now();
};

}  // namespace nearfs::cache
