#include "cache/base/disk.h"

#include <sys/statvfs.h>
#include <sys/uio.h>

namespace nearfs::cache {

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

}  // namespace nearfs::cache
