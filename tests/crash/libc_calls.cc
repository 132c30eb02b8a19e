// Replaces the functions of libc that change files, for this program and for RocksDB alike.
//
// A change that takes another way, such as a mapping, fails the test: the journal then no longer
// explains the folder. sync_file_range is left alone, since it makes nothing durable.
#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cstdarg>
#include <span>

#include "tap.h"

// Defines `symbol` under a name of our own, as the headers declare some and rename others.
#define REPLACE(symbol, type, ...)                  \
  type replaced_##symbol(__VA_ARGS__) asm(#symbol); \
  type replaced_##symbol(__VA_ARGS__)
#define ALSO_AS(other, symbol) \
  decltype(replaced_##symbol) replaced_##other asm(#other) __attribute__((alias(#symbol)))

namespace nearfs::cache::tap {
namespace {

template <typename... Arguments>
Call system_call(long number, Arguments... arguments) {
  return [=] { return ::syscall(number, arguments...); };
}

int open_file(int folder, const char* path, int flags, va_list rest) {
  const bool has_mode = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
  const mode_t mode = has_mode ? va_arg(rest, mode_t) : 0;
  // Truncating is a step of its own, to be journalled.
  const Call call = system_call(SYS_openat, folder, path, flags & ~O_TRUNC, mode);
  const int fd = static_cast<int>((flags & O_CREAT) != 0 ? create({folder, path}, call) : call());
  if (fd >= 0 && (flags & O_TRUNC) != 0) resize(fd, 0, 0, system_call(SYS_ftruncate, fd, 0L));
  return fd;
}

}  // namespace

REPLACE(open, int, const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const int fd = open_file(AT_FDCWD, path, flags, rest);
  va_end(rest);
  return fd;
}
ALSO_AS(open64, open);

REPLACE(openat, int, int folder, const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const int fd = open_file(folder, path, flags, rest);
  va_end(rest);
  return fd;
}
ALSO_AS(openat64, openat);

REPLACE(pwritev2, ssize_t, int fd, const iovec* parts, int count, off_t offset, int flags) {
  if (!watches(fd)) {
    return ::syscall(SYS_pwritev2, fd, parts, count, offset, offset < 0 ? -1L : 0L, flags);
  }
  std::string bytes;
  for (const iovec& part : std::span(parts, static_cast<std::size_t>(count))) {
    bytes.append(static_cast<const char*>(part.iov_base), part.iov_len);
  }
  return write(fd, bytes, offset, flags);
}
ALSO_AS(pwritev64v2, pwritev2);

REPLACE(pwritev, ssize_t, int fd, const iovec* parts, int count, off_t offset) {
  return replaced_pwritev2(fd, parts, count, offset, 0);
}
ALSO_AS(pwritev64, pwritev);

REPLACE(writev, ssize_t, int fd, const iovec* parts, int count) {
  return replaced_pwritev2(fd, parts, count, -1, 0);
}

REPLACE(pwrite, ssize_t, int fd, const void* bytes, size_t size, off_t offset) {
  const iovec part{const_cast<void*>(bytes), size};
  return replaced_pwritev2(fd, &part, 1, offset, 0);
}
ALSO_AS(pwrite64, pwrite);

REPLACE(write, ssize_t, int fd, const void* bytes, size_t size) {
  return replaced_pwrite(fd, bytes, size, -1);
}

REPLACE(ftruncate, int, int fd, off_t size) {
  return static_cast<int>(resize(fd, 0, 0, system_call(SYS_ftruncate, fd, size)));
}
ALSO_AS(ftruncate64, ftruncate);

REPLACE(fallocate, int, int fd, int mode, off_t offset, off_t length) {
  const bool zeroes = (mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE)) != 0;
  return static_cast<int>(resize(fd, offset, zeroes ? length : 0,
                                 system_call(SYS_fallocate, fd, mode, offset, length)));
}
ALSO_AS(fallocate64, fallocate);

REPLACE(utimensat, int, int folder, const char* path, const timespec* times, int flags) {
  const Call call = system_call(SYS_utimensat, folder, path, times, flags);
  const int fd = static_cast<int>(::syscall(SYS_openat, folder, path, O_PATH | O_CLOEXEC));
  const long result = resize(fd, 0, 0, call);
  const int error = errno;
  ::close(fd);
  errno = error;
  return static_cast<int>(result);
}

REPLACE(fsync, int, int fd) {
  return static_cast<int>(sync(fd, Event::Kind::kSync, system_call(SYS_fsync, fd)));
}
ALSO_AS(fdatasync, fsync);

REPLACE(syncfs, int, int fd) {
  return static_cast<int>(sync(fd, Event::Kind::kSyncAll, system_call(SYS_syncfs, fd)));
}

REPLACE(mkdirat, int, int folder, const char* path, mode_t mode) {
  return static_cast<int>(create({folder, path}, system_call(SYS_mkdirat, folder, path, mode)));
}

REPLACE(unlinkat, int, int folder, const char* path, int flags) {
  return static_cast<int>(
      rebind({folder, path}, {}, system_call(SYS_unlinkat, folder, path, flags)));
}

REPLACE(linkat, int, int folder, const char* path, int to_folder, const char* to, int flags) {
  return static_cast<int>(
      rebind({to_folder, to}, {}, system_call(SYS_linkat, folder, path, to_folder, to, flags)));
}

REPLACE(renameat2, int, int folder, const char* path, int to_folder, const char* to,
        unsigned flags) {
  return static_cast<int>(rebind({folder, path}, {to_folder, to},
                                 system_call(SYS_renameat2, folder, path, to_folder, to, flags)));
}

REPLACE(renameat, int, int folder, const char* path, int to_folder, const char* to) {
  return replaced_renameat2(folder, path, to_folder, to, 0);
}

REPLACE(rename, int, const char* path, const char* to) {
  return replaced_renameat2(AT_FDCWD, path, AT_FDCWD, to, 0);
}

REPLACE(link, int, const char* path, const char* to) {
  return replaced_linkat(AT_FDCWD, path, AT_FDCWD, to, 0);
}

REPLACE(mkdir, int, const char* path, mode_t mode) {
  return replaced_mkdirat(AT_FDCWD, path, mode);
}

REPLACE(unlink, int, const char* path) { return replaced_unlinkat(AT_FDCWD, path, 0); }

REPLACE(rmdir, int, const char* path) { return replaced_unlinkat(AT_FDCWD, path, AT_REMOVEDIR); }

// libc's own does not go by way of the two above.
REPLACE(remove, int, const char* path) {
  const int result = replaced_unlink(path);
  return result != 0 && errno == EISDIR ? replaced_rmdir(path) : result;
}

}  // namespace nearfs::cache::tap
