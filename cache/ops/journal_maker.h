// Gives a file a journal: makes a clean file dirty or local, or makes a new local file.
// Thread-safe; callers hold no lock.
#pragma once

#include <variant>

#include "cache/ops/file_reader.h"
#include "cache/writeback/journal_compactor.h"

namespace nearfs::cache {

class JournalMaker {
 public:
  // What the journal's header says of where it lies.
  struct Location {
    JournalFolders folders;
    ChangeLog& log;
    Partition partition{};
    std::string origin_path;
  };

  // The file was changed by another thread meanwhile, so the caller must look at it again.
  struct Overtaken {};
  using Made = std::variant<DirtyRef, Overtaken>;

  JournalMaker(Handles& handles, FileReader& reader, Paths& paths, Versions& versions, Names& names,
               Resolver& resolver, Xattrs& xattrs, FileLevel& file_level, DirtyTable& table,
               WriteSpace& space, JournalCompactor& compactor, const Clock& clock,
               Location location)
      : handles_(handles),
        reader_(reader),
        paths_(paths),
        versions_(versions),
        names_(names),
        resolver_(resolver),
        xattrs_(xattrs),
        file_level_(file_level),
        table_(table),
        space_(space),
        compactor_(compactor),
        clock_(clock),
        location_(std::move(location)) {}

  // Room for that many more bytes in a journal. It may wait for a destage.
  Result<WriteSpace::Grant> admit(bool is_local, std::uint64_t bytes);
  // In place of that, for a change that only replaces what the log has of a file. It never waits
  // for the origin, so that whatever is stuck can always be renamed, truncated or deleted.
  void admit_replacement() { compactor_.keep_log_in_bounds(); }
  // Either of the two, for a deferred change to that file, or to a new one if it is null.
  Result<std::optional<WriteSpace::Grant>> admit_deferred(const Inode* inode,
                                                          std::uint64_t bytes = 0);
  // The DirtyRef is null if the file must be written through.
  Result<Made> make_dirty(const InodeRef& inode);
  // The first `keeps` bytes of the origin's file are copied in, and from then on hide it.
  Result<Made> make_local(const InodeRef& inode, std::uint64_t keeps);
  Result<InodeRef> create_local(Place place, mode_t mode, Creator creator);
  // For a file that a deferred change is making. Only a pending record will tell whose it is.
  Result<std::unique_ptr<Journal>> journal_for_new_file(const Attributes& made,
                                                        const Identity& writer);

 private:
  JournalHeader header_for(const Attributes& base) const;
  Result<> copy_up(const InodeRef& inode, const Version& version, Journal& journal,
                   WriteSpace::Charge& charge);

  Handles& handles_;
  FileReader& reader_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  Resolver& resolver_;
  Xattrs& xattrs_;
  FileLevel& file_level_;
  DirtyTable& table_;
  WriteSpace& space_;
  JournalCompactor& compactor_;
  const Clock& clock_;
  const Location location_;
};

}  // namespace nearfs::cache
