#include "cache/journal/copy_out.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cache/base/bytes.h"
#include "cache/base/descriptor.h"
#include "cache/base/text.h"
#include "cache/journal/journal_store.h"

namespace nearfs::cache {
namespace {

namespace fs = std::filesystem;

struct CopyTarget {
  fs::path path;
  Descriptor file;
};

// The copy is private to its owner, since the permissions of the folders above it are not restored.
Result<CopyTarget> create_target(const fs::path& wanted) {
  std::error_code error;
  fs::create_directories(wanted.parent_path(), error);
  if (error) return fail(error.value());
  for (int number = 0;; ++number) {
    fs::path path = number == 0 ? wanted.native() : wanted.native() + "." + std::to_string(number);
    Result<Descriptor> file = Descriptor::adopt(
        ::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR));
    if (!failed_with(file, EEXIST)) return CopyTarget{std::move(path), NEARFS_TRY(std::move(file))};
  }
}

// Opens the origin's file, but only if it is still the version that the journal's extents lie over.
Descriptor open_base(const JournalHeader& header) {
  if (header.paths.empty()) return {};
  const fs::path path = fs::path(header.origin) / header.paths.front();
  const Result<Descriptor> folder = open_folder_at(AT_FDCWD, path.parent_path());
  if (!folder) return {};
  Descriptor file(::openat(folder->get(), path.filename().c_str(),
                           O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
  struct stat found{};
  if (!file || ::fstat(file.get(), &found) != 0 || !S_ISREG(found.st_mode)) return {};
  const bool is_base = std::cmp_equal(found.st_size, header.base.version.size) &&
                       to_file_time(found.st_mtim) == header.base.version.modified;
  return is_base || header.intent ? std::move(file) : Descriptor();
}

Result<> copy_data(const Journal& journal, const Descriptor& to, CopiedFile& copied) {
  std::optional<Descriptor> base;
  RangeSet missing;
  RangeSet damaged;
  std::vector<char> buffer(Piece::kLargest);
  const std::vector<Extent> extents = journal.extents_before(UINT32_MAX);
  auto next = extents.begin();
  // An extent at a time, so that damage to one costs no other.
  for (ByteRange step; step.end < copied.size;) {
    while (next != extents.end() && next->range.end <= step.end) ++next;
    std::uint64_t end = copied.size;
    if (next != extents.end())
      end = next->range.begin > step.end ? next->range.begin : next->range.end;
    step = ByteRange::at(step.end, buffer.size()).within({0, end});
    const std::span<char> bytes = std::span(buffer).first(step.size());
    zero_bytes(bytes);
    const Result<Journal::Read> read = journal.read(bytes, step.begin, true);
    if (failed_with(read, Abort::kDamaged)) {
      damaged.add(step);
      continue;
    }
    const RangeSet gaps = NEARFS_TRY(read).from_origin;
    for (const ByteRange gap : gaps.ranges()) {
      if (!base) base = open_base(journal.header());
      if (!*base || !base->read_at(gap.relative_to(step.begin).of(bytes), gap.begin))
        missing.add(gap);
    }
    const bool is_zeros = std::ranges::all_of(bytes, [](char byte) { return byte == 0; });
    if (!is_zeros) NEARFS_TRY(to.write_at(bytes, step.begin));
  }
  copied.missing = missing.ranges();
  copied.damaged = damaged.ranges();
  return checked(::ftruncate(to.get(), static_cast<off_t>(copied.size)));
}

// For a journal whose log is lost: its segments end to end, which is the data in the order written.
Result<> copy_segments(const JournalFolders& folders, const FoundJournal& found,
                       const Descriptor& to, CopiedFile& copied) {
  const std::size_t index = found.by_folder.front().listed.segment_sizes.empty() ? 1 : 0;
  for (const auto& [segment, size] : found.by_folder.at(index).listed.segment_sizes) {
    const std::string bytes = NEARFS_TRY(folders.at(index)->read_segment(found.id, segment));
    NEARFS_TRY(to.write_at(bytes, copied.size));
    copied.dirty_bytes = copied.size += bytes.size();
  }
  return {};
}

Result<CopiedFile> copy_journal(const JournalFolders& folders, const FoundJournal& found,
                                const fs::path& into) {
  CopiedFile copied{.has_lost_writes = !found.journal || found.journal->has_gap()};
  std::array<timespec, 2> times{{{.tv_nsec = UTIME_OMIT}, {.tv_nsec = UTIME_OMIT}}};
  if (found.journal) {
    const JournalHeader header = found.journal->header();
    const Journal::Summary summary = found.journal->summary();
    copied.origin = header.origin;
    copied.path = header.paths.empty() ? "" : header.paths.front();
    copied.size = summary.shape.size;
    copied.dirty_bytes = summary.dirty_bytes;
    copied.is_local = header.is_local;
    times[1] = to_timespec(summary.shape.modified);
  }
  const fs::path name = fs::path(copied.path).lexically_normal().relative_path();
  const bool is_named = !name.empty() && *name.begin() != "..";
  const fs::path nameless = into / ("nameless-" + std::to_string(std::to_underlying(found.id)));
  Result<CopyTarget> attempt = create_target(is_named ? into / name : nameless);
  const CopyTarget target = NEARFS_TRY(attempt ? std::move(attempt) : create_target(nameless));
  copied.copy = target.path;
  NEARFS_TRY(found.journal ? copy_data(*found.journal, target.file, copied)
                           : copy_segments(folders, found, target.file, copied));
  ::futimens(target.file.get(), times.data());
  NEARFS_TRY(checked(::fsync(target.file.get())));
  return copied;
}

UserResult<Descriptor> open_source(const fs::path& folder, bool locks) {
  Result<Descriptor> opened = open_directory(folder);
  if (!opened) {
    return refuse("cannot open " + printable(folder.native()) + ": " + describe(opened.error()) +
                  "; name a cache folder or a mirror_dir, as its owner");
  }
  if (locks && ::flock(opened->get(), LOCK_EX | LOCK_NB) != 0)
    return refuse(printable(folder.native()) + " is in use; unmount it before discarding anything");
  return std::move(*opened);
}

}  // namespace

UserResult<std::vector<CopiedFile>> copy_out(const CopyOutOptions& options) {
  const Descriptor cache = NEARFS_TRY(open_source(options.cache_dir, options.discards));
  const Descriptor mirror = options.mirror_dir.empty()
                                ? Descriptor()
                                : NEARFS_TRY(open_source(options.mirror_dir, options.discards));
  const JournalFolders folders =
      journal_folders(options.cache_dir, options.mirror_dir, std::make_shared<Disk>());
  const std::vector<FoundJournal> journals =
      NEARFS_TRY(find_journals(folders, kSystemClock, false));
  const auto refuse_target = [&](Error error) {
    return refuse("cannot write to " + printable(options.into.native()) + ": " + describe(error) +
                  "; nothing was discarded, so choose another folder");
  };

  std::vector<CopiedFile> copies;
  for (const FoundJournal& found : journals) {
    if (found.journal && found.journal->header().paths.empty()) continue;  // it was deleted
    Result<CopiedFile> copied = copy_journal(folders, found, options.into);
    if (!copied) return refuse_target(copied.error());
    copies.push_back(std::move(*copied));
  }
  if (!options.discards || journals.empty()) return copies;

  if (!copies.empty()) {
    const Descriptor into(::open(options.into.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (::syncfs(into.get()) != 0) return refuse_target(Errno{errno});
  }
  for (const FoundJournal& found : journals) {
    for (std::size_t index = folders.size(); index-- > 0;) {
      const Result<> removed =
          folders[index]->remove(found.id, found.by_folder[index].listed.segment_sizes);
      if (removed) continue;
      return refuse("all is copied, but " + printable(folders[index]->path().native()) +
                    " cannot be emptied: " + describe(removed.error()) + "; check its disk");
    }
  }
  return copies;
}

}  // namespace nearfs::cache
