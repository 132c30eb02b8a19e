// Takes a program's changes to a file into its journal. Thread-safe; callers hold no lock.
//
// A change to a clean file goes to the origin instead if its write mode says so, or if the cache
// cannot take it. Once a file is dirty every change is taken, or the file is destaged first.
#pragma once

#include "cache/ops/journal_maker.h"
#include "cache/writeback/destager.h"
#include "cache/writeback/replayer.h"

namespace nearfs::cache {

struct WriteOptions {
  config::WriteMode mode = config::WriteMode::kThrough;
  // The rule under which the data is cached once it has been destaged, if it is to be.
  std::optional<policy::Decision> admission;
  config::TenantKey tenant{};
};

enum class Destination : std::uint8_t {
  kJournal,  // it has been taken
  kOrigin,   // the caller must make the change there
};

class DirtyEditor {
 public:
  DirtyEditor(JournalMaker& maker, Paths& paths, Resolver& resolver, Rules& rules,
              DirtyInodes& inodes, DirtyTable& table, WriteSpace& space, Destager& destager,
              PendingTable& pending, Replayer& replayer, const Clock& clock)
      : maker_(maker),
        paths_(paths),
        resolver_(resolver),
        rules_(rules),
        inodes_(inodes),
        table_(table),
        space_(space),
        destager_(destager),
        pending_(pending),
        replayer_(replayer),
        clock_(clock) {}

  // At the end, without an offset.
  Result<Destination> write(const InodeRef& inode, const WriteOptions& options,
                            std::span<const char> bytes, std::optional<std::uint64_t> offset);
  Result<Destination> allocate(const InodeRef& inode, config::WriteMode mode, int how,
                               ByteRange range);
  // Takes out of `change` what it has dealt with.
  Result<> change(const InodeRef& inode, AttributeChange& change);
  // Its journal, and all deferred changes. Also reports a destage or a change that cannot succeed.
  Result<> sync(const InodeRef& inode);

 private:
  using Edit = std::function<Result<>(Journal&)>;
  struct Request {
    config::WriteMode mode{};
    std::uint64_t bytes = 0;           // that it adds
    std::uint64_t end = 0;             // the file will be at least this long
    std::uint64_t keeps = UINT64_MAX;  // bytes of the file as it is, which a truncation lowers
    bool needs_dirty_file = false;     // a clean one is better served by the origin
    const WriteOptions* options = nullptr;
  };

  Result<Destination> apply(const InodeRef& inode, Request request, const Edit& edit);
  Result<Destination> route(const InodeRef& inode, const Request& request, const Edit& edit);
  // Nullopt if the file has become clean or dirty meanwhile, and it must be tried again.
  Result<std::optional<Destination>> try_to_apply(const InodeRef& inode, const Request& request,
                                                  const Edit& edit);
  Result<> change_local(DirtyFile& file, AttributeChange& change);

  JournalMaker& maker_;
  Paths& paths_;
  Resolver& resolver_;
  Rules& rules_;
  DirtyInodes& inodes_;
  DirtyTable& table_;
  WriteSpace& space_;
  Destager& destager_;
  PendingTable& pending_;
  Replayer& replayer_;
  const Clock& clock_;
  RepeatedWarning journal_warning_;
};

}  // namespace nearfs::cache
