#include "cache/journal/copy_out.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <ranges>

#include "cache/base/bytes.h"
#include "cache/base/descriptor.h"
#include "cache/base/text.h"
#include "cache/journal/journal_store.h"
#include "cache/journal/pending_tree.h"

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

// Nothing for a path that would lead elsewhere.
std::optional<fs::path> path_within(const fs::path& into, const std::string& path) {
  const fs::path name = fs::path(path).lexically_normal().relative_path();
  return name.empty() || *name.begin() == ".." ? std::nullopt : std::optional(into / name);
}

// `paths` are those of its file.
Result<CopiedFile> copy_journal(const JournalFolders& folders, const FoundJournal& found,
                                const std::vector<std::string>& paths, const fs::path& into) {
  CopiedFile copied{.has_lost_writes = !found.journal || found.journal->has_gap()};
  std::array<timespec, 2> times{{{.tv_nsec = UTIME_OMIT}, {.tv_nsec = UTIME_OMIT}}};
  if (found.journal) {
    const JournalHeader header = found.journal->header();
    const Journal::Summary summary = found.journal->summary();
    copied.origin = header.origin;
    copied.path = paths.front();
    copied.size = summary.shape.size;
    copied.dirty_bytes = summary.dirty_bytes;
    copied.is_local = header.is_local;
    times[1] = to_timespec(summary.shape.modified);
  }
  const fs::path nameless = into / ("nameless-" + std::to_string(std::to_underlying(found.id)));
  Result<CopyTarget> attempt = create_target(path_within(into, copied.path).value_or(nameless));
  const CopyTarget target = NEARFS_TRY(attempt ? std::move(attempt) : create_target(nameless));
  copied.copy = target.path;
  NEARFS_TRY(found.journal
                 ? copy_data(*found.journal, target.file, copied)
                 : copy_segments(found.is_of_change_log ? change_log_folders(folders) : folders,
                                 found, target.file, copied));
  ::futimens(target.file.get(), times.data());
  // Its other names are a convenience, and one that is taken is left out.
  for (const std::string& other : paths | std::views::drop(1)) {
    const std::optional<fs::path> link = path_within(into, other);
    std::error_code taken;
    if (link) fs::create_directories(link->parent_path(), taken);
    if (link) fs::create_hard_link(target.path, *link, taken);
  }
  return copied;
}

// A deferred change to something that has no journal.
Result<CopiedFile> copy_change(const PendingTree& tree, const PendingRecord& record,
                               const fs::path& into) {
  CopiedFile copied{.origin = tree.origin(),
                    .type = type_in_words(record.base.mode),
                    .changes = changes_in_words(record)};
  const std::string at_origin =
      record.at_origin.empty() ? "" : tree.origin_path(record.at_origin.front());
  copied.path = record.names.empty() ? at_origin : tree.shown_path(record.names.back());
  if (copied.path != at_origin) copied.from = at_origin;
  const std::optional<fs::path> wanted = path_within(into, copied.path);
  const bool is_folder = S_ISDIR(record.base.mode);
  if (!record.new_file || !wanted || (!is_folder && !S_ISLNK(record.base.mode))) return copied;
  std::error_code error;
  fs::create_directories(is_folder ? *wanted : wanted->parent_path(), error);
  if (!is_folder && !error) fs::create_symlink(record.new_file->link_target, *wanted, error);
  if (error && error != std::errc::file_exists && error != std::errc::not_a_directory)
    return fail(error.value());
  if (!error) copied.copy = *wanted;
  return copied;
}

Result<std::vector<CopiedFile>> copy_all(const JournalFolders& folders, const FoundWork& work,
                                         const fs::path& into) {
  const PendingTrees trees(work.logs);
  std::vector<CopiedFile> copies;
  std::set<const PendingRecord*> copied;
  for (const FoundJournal& found : work.journals) {
    std::vector<std::string> paths;
    if (found.journal) paths = trees.shown_paths(*found.journal);
    if (found.journal && paths.empty()) continue;  // it was deleted
    copies.push_back(NEARFS_TRY(copy_journal(folders, found, paths, into)));
    const PendingRecord* const record = found.journal ? trees.record_of(*found.journal) : nullptr;
    if (record == nullptr) continue;
    copied.insert(record);
    copies.back().changes = changes_in_words(*record);
    const std::vector<std::string> at_origin = found.journal->header().paths;
    if (!at_origin.empty() && at_origin.front() != paths.front())
      copies.back().from = at_origin.front();
  }
  // Symbolic links come last of all, so that nothing is written by way of one.
  for (const bool of_links : {false, true}) {
    for (const PendingTree& tree : trees.all()) {
      for (const PendingRecord& record : std::views::values(tree.records())) {
        if (record.has_changes() && !copied.contains(&record) &&
            S_ISLNK(record.base.mode) == of_links)
          copies.push_back(NEARFS_TRY(copy_change(tree, record, into)));
      }
    }
  }
  return copies;
}

// The logs go last: without their journals, they would only name damaged files.
Result<> discard_all(const JournalFolders& folders, const FoundWork& work) {
  for (const FoundJournal& found : work.journals) {
    const JournalFolders own = found.is_of_change_log ? change_log_folders(folders) : folders;
    for (std::size_t index = found.by_folder.size(); index-- > 0;)
      NEARFS_TRY(own[index]->remove(found.id, found.by_folder[index].listed.segment_sizes));
  }
  for (const auto& log : work.logs) NEARFS_TRY(log->discard());
  return {};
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
  const FoundWork work = NEARFS_TRY(find_work(folders, kSystemClock, false));
  const auto refuse_target = [&](Error error) {
    return refuse("cannot write to " + printable(options.into.native()) + ": " + describe(error) +
                  "; nothing was discarded, so choose another folder");
  };

  const Result<std::vector<CopiedFile>> copies = copy_all(folders, work, options.into);
  if (!copies) return refuse_target(copies.error());
  // Once for all, since there may be very many.
  if (const Result<Descriptor> into = open_directory(options.into);
      into && ::syncfs(into->get()) != 0)
    return refuse_target(Errno{errno});
  if (const Result<> discarded = options.discards ? discard_all(folders, work) : Result<>();
      !discarded) {
    return refuse("all is copied, but " + printable(options.cache_dir.native()) +
                  " or its mirror cannot be emptied: " + describe(discarded.error()) +
                  "; check their disks");
  }
  return *copies;
}

}  // namespace nearfs::cache
