#include "cache/writeback/conflicts.h"

#include <fcntl.h>
#include <linux/limits.h>

#include <ctime>

namespace nearfs::cache {
namespace {

constexpr int kMostNamesTried = 100;

// The ranges that the journal leaves to the origin.
RangeSet base_ranges(const DirtyFile& file, const JournalHeader& header, std::uint64_t known_size) {
  RangeSet ranges({0, std::min({header.intent ? known_size : header.base.version.size,
                                file.journal->cut().value_or(UINT64_MAX),
                                file.journal->summary().shape.size})});
  for (const Extent& extent : file.journal->extents_before(UINT32_MAX)) ranges.remove(extent.range);
  return ranges;
}

bool read_cached(ContentReader& reader, const ContentRef& content, std::span<char> into,
                 std::uint64_t offset) {
  if (!content) return false;
  const Result<ReadOutcome> read =
      reader.read(content, {.offset = offset, .into = into, .admit = false, .open_source = [] {
                              return Result<FetchSource>(fail(ENODATA));
                            }});
  return read && read->size == into.size();
}

// Calls `take` with each stretch of the base: from the cache or, failing that, from `theirs`.
// Returns whether all was cached.
Result<bool> read_base(ContentReader& reader, const ContentRef& content, const RangeSet& ranges,
                       const OriginFileRef& theirs,
                       const std::function<Result<>(std::span<const char>, std::uint64_t)>& take) {
  constexpr std::uint64_t kStep = config::kDefaultPageSize.bytes;
  bool is_whole = true;
  std::vector<char> buffer(kStep);
  for (ByteRange left : ranges.ranges()) {
    while (!left.empty()) {
      const ByteRange step = left.within({0, round_up(left.begin + 1, kStep)});
      std::span<char> bytes = std::span(buffer).first(step.size());
      if (!read_cached(reader, content, bytes, step.begin)) {
        is_whole = false;
        bytes = bytes.first(theirs ? NEARFS_TRY(theirs->read({&bytes, 1}, step.begin)) : 0);
      }
      NEARFS_TRY(take(bytes, step.begin));
      left.begin = step.end;
    }
  }
  return is_whole;
}

// It was made private, and stays so unless it can be given the very same rights.
void give_access(OriginFile& made, mode_t mode, const Result<std::string>& acl) {
  constexpr const char* kName = "system.posix_acl_access";
  if (acl) {
    std::ignore = made.set_xattr(kName, *acl, 0);
  } else if (failed_with(acl, ENODATA)) {
    std::ignore = made.remove_xattr(kName);  // the folder may have handed one down
    std::ignore = made.change({.mode = mode & ACCESSPERMS});
  }
}

}  // namespace

std::string conflict_path(const std::string& path, int attempt, WallTime found_at) {
  constexpr std::size_t kLongestExtension = 16;
  const std::time_t now = to_file_time(found_at).seconds;
  std::tm parts{};
  std::array<char, 32> stamp{};
  std::strftime(stamp.data(), stamp.size(), "%Y%m%d-%H%M%S", ::gmtime_r(&now, &parts));
  const std::string name = name_in(path);
  std::string extension = std::filesystem::path(name).extension();
  if (extension.size() > kLongestExtension) extension.clear();
  const std::string tail = ".conflict-" + std::string(stamp.data()) +
                           (attempt > 1 ? "-" + std::to_string(attempt) : "") + extension;
  return path.substr(0, path.size() - name.size()) +
         name.substr(0, std::min(name.size() - extension.size(), NAME_MAX - tail.size())) + tail;
}

// Makes the folders above `path`, and returns the last refusal, if there was one. It goes on after
// a refusal, since NFS may refuse to make a folder that is there already.
Result<> Conflicts::make_folders(const std::string& path) {
  Result<> refusal;
  for (std::size_t slash = path.find('/'); slash != std::string::npos;
       slash = path.find('/', slash + 1)) {
    const std::string above = path.substr(0, slash);
    const Attributes known = NEARFS_TRY(restorer_.folder_of(above + "/x", {}))->attributes();
    const Result<> made = origin_.make(above, {.mode = known.mode}, {known.user, known.group});
    if (!failed_with(made, EEXIST, ENOENT) && !made) refusal = made;
  }
  return refusal;
}

Result<OriginFileRef> Conflicts::create_with_folders(const std::string& path,
                                                     const Attributes& own) {
  const auto create = [&] {
    return origin_.create(path, O_WRONLY, own.mode & S_IRWXU, {own.user, own.group});
  };
  Result<OriginFileRef> made = create();
  if (!failed_with(made, ENOENT)) return made;
  const Result<> folders = make_folders(path);
  made = create();
  if (!failed_with(made, ENOENT)) return made;
  NEARFS_TRY(folders);
  // The client still shows a folder that is gone, and so will not make it. sshfs does for 20 s.
  return fail(Abort::kTooEarly);
}

Result<OriginFileRef> Conflicts::create_beside(const Attributes& own, bool may_keep_name,
                                               Conflict& conflict) {
  std::filesystem::path beside = conflict.path;
  for (int attempt = may_keep_name ? 0 : 1;; ++attempt) {
    conflict.kept_as = attempt == 0 ? conflict.path : conflict_path(beside, attempt, clock_.wall());
    Result<OriginFileRef> made = create_with_folders(conflict.kept_as, own);
    if (failed_with(made, ENOTDIR) && beside.has_parent_path()) {
      // A file or a link has taken the name of a folder on the way, so try the one above.
      beside = beside.parent_path().parent_path() / beside.filename();
      attempt = 0;
    } else if (!failed_with(made, EEXIST) || attempt == kMostNamesTried) {
      return made;
    }
  }
}

Result<DestageTarget> Conflicts::keep_both(const DirtyRef& file, const OriginFileRef& theirs) {
  Inode& inode = *file->inode;
  const JournalHeader header = file->journal->header();
  if (header.paths.empty()) return fail(Abort::kTooEarly);
  const Attributes own = inode.attributes();
  const ContentRef content = versions_.peek_content(inode);
  const RangeSet ranges = base_ranges(*file, header, own.version.size);
  const auto ignore = [](std::span<const char>, std::uint64_t) { return Result<>(); };
  // A deleted file is made again under its own name only if all of it is known.
  const bool may_keep_name =
      !theirs && NEARFS_TRY(read_base(reader_, content, ranges, nullptr, ignore));

  Conflict conflict{.path = header.paths.front()};
  const OriginFileRef made = NEARFS_TRY(create_beside(own, may_keep_name, conflict));
  give_access(*made, own.mode, xattrs_.access_acl(inode));
  Result<bool> is_whole =
      read_base(reader_, content, ranges, theirs,
                [&](std::span<const char> bytes, std::uint64_t offset) -> Result<> {
                  if (NEARFS_TRY(made->write(bytes, offset)).size() != bytes.size())
                    return fail(ENOSPC);
                  return {};
                });
  Result<> done = is_whole ? made->sync(false) : fail(is_whole.error());
  const Result<Attributes> base = done ? made->stat() : fail(done.error());
  if (!base) {
    std::ignore = origin_.remove(conflict.kept_as, false);  // or each attempt would leave one
    return fail(base.error());
  }

  HeldFile closing;
  NEARFS_TRY(restorer_.set_names(file, {conflict.kept_as}, [&] {
    std::ignore = table_.edit_header(*file, true, [&](JournalHeader& edited) {
      edited.paths = {conflict.kept_as};
      edited.base = *base;
      edited.intent.reset();
    });
    closing = inodes_.relocate(inode, *base);
  }));
  conflict.is_whole = *is_whole;
  stats_.note_conflict(std::move(conflict));
  return DestageTarget{inode.count_as_open(made), *base};
}

}  // namespace nearfs::cache
