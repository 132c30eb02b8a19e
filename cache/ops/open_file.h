// A regular file that a program has open. Thread-safe.
#pragma once

#include "cache/data/passthrough_lease.h"
#include "cache/namespace/inode.h"

namespace nearfs::cache {

class FileReader;
class FileWriter;
class Handles;
class PassthroughCopies;
class Resolver;
struct Handle;

struct CreatedFile {
  Entry entry;
  OriginFileRef file;  // for its first open; null for one that the origin lacks
};

class OpenFile {
 public:
  OpenFile(Handles& handles, FileReader& reader, FileWriter& writer, PassthroughCopies& copies,
           Resolver& resolver, std::shared_ptr<Handle> handle)
      : handles_(handles),
        reader_(reader),
        writer_(writer),
        copies_(copies),
        resolver_(resolver),
        handle_(std::move(handle)) {}

  const InodeRef& inode() const;
  // Whether what it reads and writes is cached.
  bool admits();
  bool writes_to_journal();

  // Short only at the end of the file.
  Result<std::size_t> read(std::span<char> into, std::uint64_t offset);
  // SEEK_DATA or SEEK_HOLE.
  Result<std::uint64_t> seek(std::uint64_t offset, int whence);

  // These return once the origin or the journal has the change, and the kernel's passthrough copies
  // too. An append goes to the end of the file there, which the caller believes to be at `offset`.
  Result<std::size_t> write(std::span<const char> bytes, std::uint64_t offset,
                            bool appends = false);
  Result<std::size_t> copy_from(OpenFile& source, ByteRange range, std::uint64_t offset);
  Result<> allocate(int mode, ByteRange range);
  // Its descriptor at the origin, if that is how it should be truncated.
  OriginFileRef truncator();
  // Reports what the origin reports only when a file is closed.
  Result<> flush();
  Result<> sync(bool data_only);

  // From now on it can be handed to the next daemon, where FileSystem::reopen() gives it back.
  void keep(HandleId id);
  // Nothing else asks its caller anything meanwhile.
  void visit_caller(const std::function<void(policy::Caller&)>& visit);
  // Before a restart. An error is kept for the program's next flush or sync.
  void flush_for_handover();
  // How many of `bytes` an append has added that the last daemon began when the file had
  // `old_size`. Fails with EIO if there is no telling.
  Result<std::size_t> count_appended(std::span<const char> bytes, std::uint64_t old_size);

  // Whether its rule and its flags let the kernel serve it.
  bool allows_passthrough();
  // Null unless, besides that, there is a complete copy.
  std::unique_ptr<PassthroughLease> kernel_copy();
  // Counts such an open. Returns the slow part of that, which can wait and needs no handle.
  [[nodiscard]] std::function<void()> note_passthrough();

 private:
  Handles& handles_;
  FileReader& reader_;
  FileWriter& writer_;
  PassthroughCopies& copies_;
  Resolver& resolver_;
  const std::shared_ptr<Handle> handle_;
};

}  // namespace nearfs::cache
