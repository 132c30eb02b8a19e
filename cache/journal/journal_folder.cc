#include "cache/journal/journal_folder.h"

#include <fcntl.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include <charconv>
#include <thread>

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

namespace fs = std::filesystem;

// From this size on, writeback is started at once, so that fsync finds little left.
constexpr std::size_t kEagerWrite = std::size_t{128} << 10;

Result<> sync_directory(const fs::path& path) {
  return checked(::fsync(NEARFS_TRY(open_directory(path)).get()));
}

// Fails if someone has deleted the file, since syncing it then makes nothing durable.
Result<> sync_file(const Descriptor& file) {
  struct stat found{};
  NEARFS_TRY(checked(::fdatasync(file.get())));
  NEARFS_TRY(checked(::fstat(file.get(), &found)));
  return found.st_nlink > 0 ? Result<>() : fail(ENOENT);
}

Result<std::string> read_whole_file(const fs::path& path) {
  const Descriptor file =
      NEARFS_TRY(Descriptor::adopt(::open(path.c_str(), O_RDONLY | O_NOFOLLOW | O_CLOEXEC)));
  struct stat found{};
  NEARFS_TRY(checked(::fstat(file.get(), &found)));
  std::string bytes(static_cast<std::size_t>(found.st_size), '\0');
  bytes.resize(NEARFS_TRY(file.read_at(bytes, 0)));
  return bytes;
}

template <typename Integer>
bool parse_whole(std::string_view text, Integer& number) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end();
}

}  // namespace

JournalId random_journal_id() {
  JournalId id{};
  // It fails only while the kernel's pool is not ready, or for a signal meanwhile.
  while (::getrandom(&id, sizeof(id), 0) != sizeof(id)) std::this_thread::yield();
  return id;
}

std::uint64_t piece_checksum(JournalId id, const Piece& piece, std::span<const char> bytes) {
  const std::uint64_t place = (std::uint64_t{piece.segment} << 32) | piece.offset;
  return checksum_of(bytes, std::to_underlying(id) ^ place);
}

fs::path JournalFolder::file_path(JournalId id, const std::string& suffix) const {
  return path_ / (prefix_ + std::to_string(std::to_underlying(id)) + "." + suffix);
}

Result<std::map<JournalId, JournalFolder::Listed>> JournalFolder::list() const {
  std::map<JournalId, Listed> found;
  std::error_code error;
  for (fs::directory_iterator entry(path_, error), end; entry != end; entry.increment(error)) {
    std::uint64_t id = 0;
    const std::string suffix = entry->path().extension();
    const std::string stem = entry->path().stem();
    struct stat file{};
    if (suffix.empty() || !stem.starts_with(prefix_) ||
        !parse_whole(std::string_view(stem).substr(prefix_.size()), id) ||
        ::lstat(entry->path().c_str(), &file) != 0) {
      continue;
    }
    Listed& listed = found[JournalId{id}];
    listed.has_log = listed.has_log || suffix == ".log";
    listed.was_synced = listed.was_synced || suffix == ".synced";
    if (suffix == ".synced") listed.synced_through = static_cast<std::uint64_t>(file.st_size);
    listed.is_void = listed.is_void || suffix == ".void";
    listed.is_removed = listed.is_removed || suffix == ".done";
    listed.written_at = std::max(listed.written_at, WallTime(std::chrono::seconds(file.st_mtime)));
    if (Segment segment = 0; parse_whole(std::string_view(suffix).substr(1), segment))
      listed.segment_sizes[segment] = static_cast<std::uint64_t>(file.st_size);
  }
  if (error && error.value() != ENOENT) return fail(error.value());
  return found;
}

Result<> JournalFolder::create_folder() const {
  if (::mkdir(path_.c_str(), S_IRWXU) != 0) return errno == EEXIST ? Result<>() : fail_with_errno();
  return sync_directory(path_.parent_path());
}

Result<SharedFile> JournalFolder::open(JournalId id, Segment segment, bool creates) {
  return open_.get({id, segment}, [&] {
    const fs::path path = file_path(id, segment == kLog ? "log" : std::to_string(segment));
    constexpr int kFlags = O_NOFOLLOW | O_CLOEXEC;
    const int fd =
        ::open(path.c_str(), kFlags | O_RDWR | (creates ? O_CREAT : 0), S_IRUSR | S_IWUSR);
    // A disk that has failed is often left read-only.
    if (fd >= 0 || creates || errno != EROFS) return Descriptor::adopt(fd);
    return Descriptor::adopt(::open(path.c_str(), kFlags | O_RDONLY));
  });
}

Result<> JournalFolder::create_log(JournalId id) {
  if (open(id, kLog, true)) return {};
  NEARFS_TRY(create_folder());
  NEARFS_TRY(open(id, kLog, true));
  return {};
}

Result<std::string> JournalFolder::read_log(JournalId id) const {
  return read_whole_file(file_path(id, "log"));
}

Result<std::string> JournalFolder::read_segment(JournalId id, Segment segment) const {
  return read_whole_file(file_path(id, std::to_string(segment)));
}

Result<> JournalFolder::append_log(JournalId id, std::span<const char> bytes,
                                   std::uint64_t offset) {
  const SharedFile file = NEARFS_TRY(open(id, kLog, false));
  const Result<> written = disk_->write(*file, bytes, offset);
  if (!written) cut_log(id, offset);
  return written;
}

void JournalFolder::cut_log(JournalId id, std::uint64_t size) {
  // If it fails, the next entry overwrites what is left.
  if (const Result<SharedFile> file = open(id, kLog, false))
    std::ignore = ::ftruncate((*file)->get(), static_cast<off_t>(size));
}

void JournalFolder::touch(JournalId id) {
  if (const Result<SharedFile> file = open(id, kLog, false)) ::futimens((*file)->get(), nullptr);
}

Result<> JournalFolder::prepare_log(JournalId id, std::span<const char> bytes) {
  NEARFS_TRY(create_folder());
  const Descriptor file = NEARFS_TRY(create_data_file(file_path(id, "new")));
  NEARFS_TRY(disk_->write(file, bytes, 0));
  return checked(::fdatasync(file.get()));
}

Result<> JournalFolder::replace_log(JournalId id) {
  NEARFS_TRY(checked(::rename(file_path(id, "new").c_str(), file_path(id, "log").c_str())));
  open_.close({id, kLog});
  return sync_directory(path_);
}

void JournalFolder::drop_prepared_log(JournalId id) { ::unlink(file_path(id, "new").c_str()); }

Result<> JournalFolder::write(JournalId id, Segment segment, std::span<const char> bytes,
                              std::uint64_t offset) {
  const SharedFile file = NEARFS_TRY(open(id, segment, true));
  NEARFS_TRY(disk_->write(*file, bytes, offset));
  if (bytes.size() >= kEagerWrite) {
    ::sync_file_range(file->get(), static_cast<off_t>(offset), static_cast<off_t>(bytes.size()),
                      SYNC_FILE_RANGE_WRITE);
  }
  return {};
}

Result<> JournalFolder::read(JournalId id, const Piece& piece, std::span<char> into) {
  const Result<SharedFile> file = open(id, piece.segment, false);
  if (failed_with(file, EMFILE, ENFILE)) return fail(file.error());
  if (!file || !disk_->read(**file, into, piece.offset) ||
      piece_checksum(id, piece, into) != piece.checksum) {
    return fail(Abort::kDamaged);
  }
  return {};
}

void JournalFolder::forget_cached_pages(JournalId id, const Piece& piece) {
  open_.close({id, piece.segment});  // the file may have been deleted or replaced
  const Result<SharedFile> file = open(id, piece.segment, false);
  if (!file) return;
  const std::uint64_t begin = piece.offset / kDiskBlock * kDiskBlock;
  const std::uint64_t end = round_up(std::uint64_t{piece.offset} + piece.length, kDiskBlock);
  ::posix_fadvise((*file)->get(), static_cast<off_t>(begin), static_cast<off_t>(end - begin),
                  POSIX_FADV_DONTNEED);
}

Result<> JournalFolder::keep_as_nameless(JournalId id) const {
  const JournalFolder journals(path_, disk_);
  const JournalId kept = random_journal_id();
  std::map<JournalId, Listed> listed = NEARFS_TRY(list());
  if (listed[id].segment_sizes.empty()) return {};
  journals.mark_as_synced(kept, std::nullopt);
  for (const auto& [segment, size] : listed[id].segment_sizes) {
    const std::string suffix = std::to_string(segment);
    NEARFS_TRY(
        checked(::link(file_path(id, suffix).c_str(), journals.file_path(kept, suffix).c_str())));
  }
  return sync_directory(path_);
}

Result<> JournalFolder::sync(JournalId id, const std::set<Segment>& segments, bool has_new_files) {
  for (const Segment segment : segments) {
    NEARFS_TRY(sync_file(*NEARFS_TRY(open(id, segment, false))));
  }
  const SharedFile log = NEARFS_TRY(open(id, kLog, false));
  NEARFS_TRY(sync_file(*log));
  return has_new_files ? sync_directory(path_) : Result<>();
}

// The sequence is stored as the marker file's size, which cannot be torn and takes no block. The
// marker need not be durable: it matters only if the log is damaged later.
void JournalFolder::mark_as_synced(JournalId id, std::optional<std::uint64_t> sequence) const {
  const Descriptor marker(::open(file_path(id, "synced").c_str(),
                                 O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR));
  if (marker && sequence) std::ignore = ::ftruncate(marker.get(), static_cast<off_t>(*sequence));
}

Result<> JournalFolder::mark_as_void(JournalId id) const {
  NEARFS_TRY(
      Descriptor::adopt(::open(file_path(id, "void").c_str(),
                               O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR)));
  return sync_directory(path_);
}

void JournalFolder::drop_void_mark(JournalId id) const { ::unlink(file_path(id, "void").c_str()); }

Result<> JournalFolder::sync_segments(JournalId id, const std::set<Segment>& segments) {
  for (const Segment segment : segments) {
    const Result<SharedFile> file = open(id, segment, false);
    if (!failed_with(file, ENOENT)) NEARFS_TRY(checked(::fdatasync(NEARFS_TRY(file)->get())));
  }
  return {};
}

void JournalFolder::remove_segment(JournalId id, Segment segment) {
  ::unlink(file_path(id, std::to_string(segment)).c_str());
  open_.close({id, segment});
}

// Segments without a log would look like damage, so the log stays as ".done" until they are gone.
Result<> JournalFolder::remove(JournalId id, const std::map<Segment, std::uint64_t>& segments) {
  const fs::path log = file_path(id, "log");
  const fs::path marker = file_path(id, "done");
  // A full disk may have no room for the new name.
  const bool had_log = ::rename(log.c_str(), marker.c_str()) == 0 || ::unlink(log.c_str()) == 0;
  if (!had_log && errno != ENOENT) return fail_with_errno();
  open_.close({id, kLog});
  if (had_log) NEARFS_TRY(sync_directory(path_));
  for (const auto& [segment, size] : segments) remove_segment(id, segment);
  drop_prepared_log(id);
  const bool was_synced = ::unlink(file_path(id, "synced").c_str()) == 0;
  // Without the marker, whatever a power cut brought back would pass for the rest of a lost log.
  if (was_synced || (!segments.empty() && had_log)) std::ignore = sync_directory(path_);
  ::unlink(marker.c_str());
  return {};
}

}  // namespace nearfs::cache
