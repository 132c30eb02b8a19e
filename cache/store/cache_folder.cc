#include "cache/store/cache_folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <charconv>
#include <fstream>
#include <thread>

#include "cache/base/disk.h"
#include "cache/base/text.h"
#include "config/units.h"

namespace nearfs::cache {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kChooseAnother = "; choose another folder with --cache-dir";
constexpr std::string_view kFormatLabel = "format ";
constexpr std::string_view kOriginLabel = "origin ";
constexpr std::size_t kMostOrigins = 256;

// After a plain umount or a kill, the previous daemon needs a moment to release the lock.
Result<> lock_folder(const Descriptor& folder) {
  constexpr int kAttempts = 100;
  constexpr std::chrono::milliseconds kPause{20};
  for (int attempt = 1;; ++attempt) {
    const Result<> locked = checked(::flock(folder.get(), LOCK_EX | LOCK_NB));
    if (!failed_with(locked, EWOULDBLOCK) || attempt == kAttempts) return locked;
    std::this_thread::sleep_for(kPause);
  }
}

Result<Descriptor> make_and_open(const fs::path& path) {
  constexpr mode_t kParentMode = 0755;
  fs::path above;
  for (const fs::path& name : path.parent_path()) {
    above /= name;
    ::mkdir(above.c_str(), kParentMode);  // a failure that matters shows below
  }
  const Result<> made = checked(::mkdir(path.c_str(), S_IRWXU));
  if (!made && !failed_with(made, EEXIST)) return fail(made.error());
  return open_directory(path);
}

Result<> write_marker(const Descriptor& folder, const std::string& text) {
  const std::string unfinished(kUnfinishedMarkerName);
  NEARFS_TRY(checked(::fchmod(folder.get(), S_IRWXU)));
  const Descriptor file = NEARFS_TRY(Descriptor::adopt(
      ::openat(folder.get(), unfinished.c_str(),
               O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, S_IRUSR | S_IWUSR)));
  NEARFS_TRY(file.write_at(text, 0));
  NEARFS_TRY(checked(::fsync(file.get())));
  NEARFS_TRY(checked(::renameat(folder.get(), unfinished.c_str(), folder.get(),
                                std::string(kMarkerName).c_str())));
  return checked(::fsync(folder.get()));
}

// For a disk too full for a new marker. Each format only adds to the one before, so an upgrade need
// only overwrite the first line.
Result<> upgrade_in_place(const fs::path& marker) {
  const Descriptor file = NEARFS_TRY(open_data_file(marker));
  NEARFS_TRY(file.write_at(CacheMarker().format_line(), 0));
  return checked(::fsync(file.get()));
}

Database::Outcome<std::unique_ptr<Database>> open_database(const CacheFolder& folder,
                                                           std::uint64_t capacity) {
  ::mkdir(folder.tags().c_str(), S_IRWXU);  // a failure that matters shows below
  return Database::open(folder.tags(), capacity);
}

// The rows of the deleted data stay. A read finds the data missing, and fetches it again.
bool delete_some_data(const CacheFolder& folder, std::uint64_t bytes) {
  std::uint64_t freed = 0;
  for (const fs::path& level : {folder.chunks(), folder.files()}) {
    for_each_data_file(level, [&](const fs::path& path, std::uint64_t) {
      if (freed >= bytes) return;
      const std::uint64_t size = bytes_on_disk(path);
      if (::unlink(path.c_str()) == 0) freed += size;
    });
  }
  return freed > 0;
}

}  // namespace

std::optional<CacheMarker> CacheMarker::read(const fs::path& folder) {
  std::ifstream file(folder / kMarkerName);
  std::string line;
  if (!std::getline(file, line) || !line.starts_with(kFormatLabel)) return std::nullopt;
  CacheMarker marker{.format = 0};
  std::from_chars(line.data() + kFormatLabel.size(), line.data() + line.size(), marker.format);
  if (line != marker.format_line()) return std::nullopt;
  while (std::getline(file, line) && line.starts_with(kOriginLabel))
    marker.origins.push_back(line.substr(kOriginLabel.size()));
  if (marker.is_readable() && marker.origins.empty()) return std::nullopt;
  return marker;
}

std::string CacheMarker::format_line() const {
  return std::string(kFormatLabel) + std::to_string(format);
}

std::string CacheMarker::text() const {
  std::string lines = format_line() + "\n";
  for (const std::string& origin : origins) lines += std::string(kOriginLabel) + origin + "\n";
  return lines;
}

UserResult<Descriptor> CacheFolder::lock_mirror(const fs::path& path) {
  const auto refuse_mirror = [&](const std::string& cause) {
    return refuse("cannot use " + printable(path.native()) + " as cache.mirror_dir: " + cause +
                  "; choose another folder");
  };
  Result<Descriptor> folder = make_and_open(path);
  if (!folder) return refuse_mirror(describe(folder.error()));
  struct stat found{};
  if (::fstat(folder->get(), &found) != 0 || found.st_uid != ::geteuid() ||
      (found.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
    return refuse_mirror("other users can write to it");
  }
  const Result<> locked = lock_folder(*folder);
  if (locked) return std::move(*folder);
  return refuse_mirror(failed_with(locked, EWOULDBLOCK) ? "another mount has it"
                                                        : describe(locked.error()));
}

UserResult<CacheFolder> CacheFolder::open(const fs::path& path,
                                          const std::vector<fs::path>& origins,
                                          bool takes_new_origins) {
  Result<Descriptor> opened = make_and_open(path);
  if (!opened) {
    return refuse("cannot use " + printable(path.native()) + " as the cache folder: " +
                  describe(opened.error()) + std::string(kChooseAnother));
  }
  CacheFolder folder(path, std::move(*opened));

  struct stat owner{};
  if (::fstat(folder.lock_.get(), &owner) != 0 || owner.st_uid != ::geteuid()) {
    return refuse(folder.name() + " belongs to another user" + std::string(kChooseAnother));
  }
  const Result<> locked = lock_folder(folder.lock_);
  if (failed_with(locked, EWOULDBLOCK)) {
    return refuse(folder.name() + " is in use by another nearfs mount; unmount that first, or " +
                  "choose another folder with --cache-dir");
  }
  if (!locked) {
    return refuse("cannot lock " + folder.name() + ": " + describe(locked.error()) +
                  std::string(kChooseAnother));
  }

  std::error_code ignored;
  const bool is_new = !fs::exists(folder.marker(), ignored);
  if (is_new) NEARFS_TRY(folder.check_is_empty());
  const bool is_current = !is_new && NEARFS_TRY(folder.read_marker());
  std::vector<std::string>& names = folder.origins_;
  const std::size_t known = names.size();
  for (const fs::path& origin : origins) {
    std::string name = printable(origin.native());
    if (std::ranges::count(names, name) > 0) continue;
    if (!is_new && (!takes_new_origins || names.size() == kMostOrigins)) {
      return refuse(folder.name() + " belongs to the origin " + printable(names.front()) +
                    ", not to " + name + std::string(kChooseAnother));
    }
    names.push_back(std::move(name));
  }
  if (!is_current || names.size() > known) {
    const Result<> saved = write_marker(folder.lock_, CacheMarker{.origins = names}.text());
    if (!saved && (names.size() > known || !upgrade_in_place(folder.marker()))) {
      return refuse("cannot set up " + folder.name() + ": " + describe(saved.error()) +
                    std::string(kChooseAnother));
    }
  }
  // It holds every user's data, whatever the modes at the origin.
  if ((owner.st_mode & (S_IRWXG | S_IRWXO)) != 0) ::fchmod(folder.lock_.get(), S_IRWXU);
  return folder;
}

bool CacheFolder::serves(const fs::path& path, const fs::path& origin) {
  const std::optional<CacheMarker> marker = CacheMarker::read(path);
  return marker && std::ranges::count(marker->origins, printable(origin.native())) > 0;
}

UserResult<bool> CacheFolder::read_marker() {
  std::optional<CacheMarker> found = CacheMarker::read(path_);
  if (!found) {
    return refuse(name() + " has a file " + std::string(kMarkerName) +
                  " that nearfs did not write" + std::string(kChooseAnother));
  }
  if (!found->is_readable()) {
    return refuse(name() + " has " + found->format_line() + ", and this nearfs reads " +
                  CacheMarker().format_line() +
                  "; upgrade nearfs, or choose another folder with --cache-dir");
  }
  origins_ = std::move(found->origins);
  return found->format == kFormatVersion;
}

UserResult<> CacheFolder::check_is_empty() const {
  std::error_code error;
  for (fs::directory_iterator entry(path_, error), end; entry != end; entry.increment(error)) {
    const std::string found = entry->path().filename();
    // A disk of its own comes with lost+found.
    if (found == "lost+found" || found == kUnfinishedMarkerName) continue;
    return refuse(name() + " holds files that are not nearfs's, such as " + printable(found) +
                  "; choose an empty or new folder with --cache-dir");
  }
  if (!error) return {};
  return refuse("cannot set up " + name() + ": " + error.message() + std::string(kChooseAnother));
}

Partition CacheFolder::partition_of(const fs::path& origin) const {
  return static_cast<Partition>(std::ranges::find(origins_, printable(origin.native())) -
                                origins_.begin());
}

fs::path CacheFolder::marker() const { return path_ / kMarkerName; }

std::string CacheFolder::name() const { return "the cache folder " + printable(path_.native()); }

std::uint64_t CacheFolder::own_bytes() const {
  std::uint64_t total = bytes_on_disk(path_) + bytes_on_disk(marker()) + bytes_on_disk(tags()) +
                        bytes_on_disk(kept_tags()) + bytes_on_disk(path_ / "mirror-pair");
  std::error_code error;
  for (fs::directory_iterator entry(tags(), error), end; entry != end; entry.increment(error)) {
    total += bytes_on_disk(entry->path());
  }
  return total;
}

bool CacheFolder::takes_writes() const {
  constexpr std::size_t kSample = std::size_t{256} << 10;
  const fs::path path = path_ / kUnfinishedMarkerName;
  const Result<Descriptor> file = create_data_file(path);
  ::unlink(path.c_str());
  return file && file->write_at(std::string(kSample, '#'), 0) && ::fdatasync(file->get()) == 0;
}

void CacheFolder::unlock() const { ::flock(lock_.get(), LOCK_UN); }

Result<> CacheFolder::sync() const { return checked(::syncfs(lock_.get())); }

UserResult<OpenedDatabase> open_database_in(const CacheFolder& folder, std::uint64_t capacity) {
  using enum Database::Failure::Kind;
  auto opened = open_database(folder, capacity);
  for (std::uint64_t bytes = config::kMiB;
       !opened && opened.error().kind == kNoSpace && delete_some_data(folder, bytes); bytes *= 2) {
    opened = open_database(folder, capacity);
  }
  if (opened) return OpenedDatabase{.database = std::move(*opened)};
  if (opened.error().kind == kNoDescriptors) {
    return refuse("cannot open the tags of the cache (" + printable(opened.error().text) +
                  "); raise the limit that 'ulimit -n' shows");
  }
  return OpenedDatabase{.database = create_database_in(folder, capacity),
                        .damage = opened.error().text};
}

std::unique_ptr<Database> create_database_in(const CacheFolder& folder, std::uint64_t capacity) {
  // First, so that a crash leaves nothing that opens with a part of its files.
  ::unlink((folder.tags() / "CURRENT").c_str());
  std::error_code error;
  fs::remove_all(folder.tags(), error);
  if (error) return nullptr;
  auto opened = open_database(folder, capacity);
  return opened ? std::move(*opened) : nullptr;
}

}  // namespace nearfs::cache
