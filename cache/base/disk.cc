#include "cache/base/disk.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <unistd.h>

#include <charconv>

#include "cache/base/bytes.h"

namespace nearfs::cache {

namespace {

constexpr int kDataFileFlags = O_RDWR | O_NOFOLLOW | O_NOATIME | O_CLOEXEC;

}  // namespace

Result<Descriptor> open_data_file(const std::filesystem::path& path) {
  return Descriptor::adopt(::open(path.c_str(), kDataFileFlags));
}

Result<Descriptor> create_data_file(const std::filesystem::path& path) {
  const auto attempt = [&] {
    return Descriptor::adopt(
        ::open(path.c_str(), kDataFileFlags | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR));
  };
  if (Result<Descriptor> created = attempt()) return created;
  // Whichever of these was needed; the second attempt reports what is still wrong.
  ::mkdir(path.parent_path().parent_path().c_str(), S_IRWXU);
  ::mkdir(path.parent_path().c_str(), S_IRWXU);
  ::unlink(path.c_str());
  return attempt();
}

void for_each_data_file(
    const std::filesystem::path& folder,
    const std::function<void(const std::filesystem::path&, std::uint64_t)>& visit) {
  std::error_code error;
  for (std::filesystem::recursive_directory_iterator entry(folder, error), end; entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    std::uint64_t number = 0;
    if (std::from_chars(name.data(), name.data() + name.size(), number).ec == std::errc()) {
      visit(entry->path(), number);
    }
  }
}

std::uint64_t bytes_on_disk(const std::filesystem::path& path) {
  struct stat found{};
  if (::lstat(path.c_str(), &found) != 0) return 0;
  return static_cast<std::uint64_t>(found.st_blocks) * S_BLKSIZE;
}

Result<> Disk::read(const Descriptor& file, std::span<char> into, std::uint64_t offset) {
  if (NEARFS_TRY(file.read_at(into, offset)) != into.size()) return fail(EIO);
  return {};
}

bool Disk::read_from_memory(const Descriptor& file, std::span<char> into, std::uint64_t offset) {
  const iovec vector{into.data(), into.size()};
  return std::cmp_equal(::preadv2(file.get(), &vector, 1, static_cast<off_t>(offset), RWF_NOWAIT),
                        into.size());
}

Result<> Disk::write(const Descriptor& file, std::span<const char> bytes, std::uint64_t offset) {
  return file.write_at(bytes, offset);
}

Result<DiskSpace> Disk::space(const std::filesystem::path& folder) {
  struct statvfs found{};
  NEARFS_TRY(checked(::statvfs(folder.c_str(), &found)));
  return DiskSpace{.total_bytes = found.f_blocks * found.f_frsize,
                   .available_bytes = found.f_bavail * found.f_frsize};
}

namespace {

constexpr std::chrono::seconds kDiskPatience{2};

struct DiskRead {
  std::vector<char> bytes;
  Result<> outcome;
};

}  // namespace

Result<> DiskReader::read(const SharedFile& file, std::span<char> into, std::uint64_t offset) {
  if (*stuck_ > 0) return fail(ETIMEDOUT);
  if (disk_->read_from_memory(*file, into, offset)) return {};

  const auto read = std::make_shared<DiskRead>(std::vector<char>(into.size()));
  AbandonableCall call(reads_, [disk = disk_, file, read, offset] {
    read->outcome = disk->read(*file, read->bytes, offset);
  });
  if (!call.wait_for(kDiskPatience)) {
    ++*stuck_;
    const auto state = call.abandon([stuck = stuck_] { --*stuck; });
    if (state != AbandonableCall::Progress::kRunning) --*stuck_;
    if (state != AbandonableCall::Progress::kDone) {
      stall_warning_.log("the cache disk has stalled; reads go to the origin until it answers");
      return fail(ETIMEDOUT);
    }
  }
  copy_bytes(read->bytes, into.data());
  return read->outcome;
}

}  // namespace nearfs::cache
