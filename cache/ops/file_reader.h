// Reads through a handle: what is dirty from the journal, and the rest from the file's content or,
// if it may have none, straight from the origin. Thread-safe; callers hold no lock.
#pragma once

#include "cache/data/content_reader.h"
#include "cache/ops/file_fetcher.h"

namespace nearfs::cache {

class FileReader {
 public:
  // Told when a program begins to read a file that is small enough to be prefetched.
  using OnSmallFileRead = std::function<void(Inode&, policy::Caller&)>;

  FileReader(Handles& handles, FileFetcher& fetcher, Versions& versions, ContentReader& contents,
             PageStore& pages, Placer& placer, Qos& qos, Counters& counters, const Clock& clock,
             OnSmallFileRead on_small_file_read)
      : handles_(handles),
        fetcher_(fetcher),
        versions_(versions),
        contents_(contents),
        pages_(pages),
        placer_(placer),
        qos_(qos),
        counters_(counters),
        clock_(clock),
        on_small_file_read_(std::move(on_small_file_read)) {}

  // Short only at the end of the file.
  Result<std::size_t> read(Handle& handle, std::span<char> into, std::uint64_t offset);
  // SEEK_DATA or SEEK_HOLE.
  Result<std::uint64_t> seek(Handle& handle, std::uint64_t offset, int whence);
  // Counts an open that the kernel serves by itself. Returns the slow part of that, which can wait
  // and needs no handle.
  [[nodiscard]] std::function<void()> note_passthrough(Handle& handle);

 private:
  struct Read {
    Handle& handle;
    const EffectivePolicy policy;
    IoMeter::Read metered;
  };

  Result<std::size_t> read_dirty_or_clean(Read& read, std::span<char> into, std::uint64_t offset);
  // What the origin has, or would have if there were nothing dirty.
  Result<std::size_t> read_clean(Read& read, std::span<char> into, std::uint64_t offset);
  Result<std::size_t> read_content(Read& read, std::span<char> into, std::uint64_t offset);
  Result<std::size_t> read_uncached(Read& read, std::span<char> into, std::uint64_t offset);
  void note_hits(Read& read, const ContentRef& content, ByteRange range, const RangeSet& hits,
                 bool by_sectors);

  Handles& handles_;
  FileFetcher& fetcher_;
  Versions& versions_;
  ContentReader& contents_;
  PageStore& pages_;
  Placer& placer_;
  Qos& qos_;
  Counters& counters_;
  const Clock& clock_;
  const OnSmallFileRead on_small_file_read_;
};

}  // namespace nearfs::cache
