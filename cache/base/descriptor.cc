#include "cache/base/descriptor.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <linux/openat2.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace nearfs::cache {

Descriptor::~Descriptor() {
  if (fd_ >= 0) ::close(fd_);
}

Result<Descriptor> Descriptor::adopt(long returned) {
  if (returned < 0) return fail_with_errno();
  return Descriptor(static_cast<int>(returned));
}

Result<std::size_t> Descriptor::read_at(std::span<char> into, std::uint64_t offset) const {
  std::size_t done = 0;
  while (done < into.size()) {
    const ssize_t count =
        ::pread(fd_, into.data() + done, into.size() - done, static_cast<off_t>(offset + done));
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return fail_with_errno();
    if (count == 0) break;
    done += static_cast<std::size_t>(count);
  }
  return done;
}

Result<> Descriptor::write_at(std::span<const char> bytes, std::uint64_t offset) const {
  while (!bytes.empty()) {
    const ssize_t count = ::pwrite(fd_, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return fail_with_errno();
    if (count == 0) return fail(EIO);
    bytes = bytes.subspan(static_cast<std::size_t>(count));
    offset += static_cast<std::uint64_t>(count);
  }
  return {};
}

std::filesystem::path path_of_descriptor(int descriptor) {
  std::error_code ignored;
  return std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor), ignored);
}

Result<Descriptor> open_directory(const std::filesystem::path& path) {
  return Descriptor::adopt(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

Result<Descriptor> open_folder_at(int start, const std::filesystem::path& path) {
  constexpr int kFlags = O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
  if (path.native().size() < PATH_MAX) {
    open_how how{.flags = kFlags, .mode = 0, .resolve = RESOLVE_NO_SYMLINKS};
    Result<Descriptor> opened =
        Descriptor::adopt(::syscall(SYS_openat2, start, path.c_str(), &how, sizeof(how)));
    // Old kernels lack the call, and old container runtimes forbid it.
    if (!failed_with(opened, ENOSYS, EPERM)) return opened;
  }
  Descriptor folder;
  for (const std::filesystem::path& name : path) {
    folder = NEARFS_TRY(
        Descriptor::adopt(::openat(folder ? folder.get() : start, name.c_str(), kFlags)));
  }
  return folder;
}

}  // namespace nearfs::cache
