#include "cache/origin/directory_file.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/limits.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>

namespace nearfs::cache {
namespace {

FileTime to_file_time(statx_timestamp time) { return {time.tv_sec, time.tv_nsec}; }

// Drops `count` bytes from the front of the vectors.
std::span<iovec> advance_vectors(std::span<iovec> vectors, std::size_t count) {
  while (!vectors.empty() && count >= vectors.front().iov_len) {
    count -= vectors.front().iov_len;
    vectors = vectors.subspan(1);
  }
  if (!vectors.empty()) {
    vectors.front().iov_base = static_cast<char*>(vectors.front().iov_base) + count;
    vectors.front().iov_len -= count;
  }
  return vectors;
}

class DirectoryFile final : public OriginFile {
 public:
  DirectoryFile(CallMonitor monitor, Descriptor descriptor)
      : monitor_(std::move(monitor)), descriptor_(std::move(descriptor)) {}

  Result<OriginFileRef> reopen(int flags) override {
    const std::size_t opened =
        NEARFS_TRY(monitor_.count([&] { return ::open(own_path().c_str(), flags | O_CLOEXEC); }));
    return make_directory_file(monitor_, Descriptor(static_cast<int>(opened)));
  }

  Result<Attributes> stat() override { return stat_at(monitor_, descriptor_, ""); }
  Result<Attributes> stat_child(const std::string& name) override {
    return stat_at(monitor_, descriptor_, name);
  }

  Result<> change(const AttributeChange& change) override {
    // The owner goes first, because changing it clears the set-id bits.
    if (change.user || change.group) {
      NEARFS_TRY(monitor_.run([&] {
        return ::fchownat(fd(), "", change.user.value_or(static_cast<uid_t>(-1)),
                          change.group.value_or(static_cast<gid_t>(-1)), AT_EMPTY_PATH);
      }));
    }
    if (change.mode) {
      const mode_t permissions = *change.mode & ALLPERMS;
      NEARFS_TRY(monitor_.run([&] { return ::chmod(own_path().c_str(), permissions); }));
    }
    if (change.accessed || change.modified) {
      constexpr timespec kOmit{.tv_sec = 0, .tv_nsec = UTIME_OMIT};
      const std::array times = {change.accessed.value_or(kOmit), change.modified.value_or(kOmit)};
      return monitor_.run(
          [&] { return ::utimensat(AT_FDCWD, own_path().c_str(), times.data(), 0); });
    }
    return {};
  }

  Result<std::string> read_link() override {
    return receive(PATH_MAX, [&](std::span<char> into) {
      return ::readlinkat(fd(), "", into.data(), into.size());
    });
  }

  Result<std::string> get_xattr(const std::string& name) override {
    return receive(XATTR_SIZE_MAX, [&](std::span<char> into) {
      return ::getxattr(own_path().c_str(), name.c_str(), into.data(), into.size());
    });
  }

  Result<std::string> list_xattrs() override {
    return receive(XATTR_LIST_MAX, [&](std::span<char> into) {
      return ::listxattr(own_path().c_str(), into.data(), into.size());
    });
  }

  Result<> set_xattr(const std::string& name, std::span<const char> value, int flags) override {
    return monitor_.run([&] {
      return ::setxattr(own_path().c_str(), name.c_str(), value.data(), value.size(), flags);
    });
  }

  Result<> remove_xattr(const std::string& name) override {
    return monitor_.run([&] { return ::removexattr(own_path().c_str(), name.c_str()); });
  }

  Result<std::size_t> read(std::span<const std::span<char>> into, std::uint64_t offset) override {
    std::vector<iovec> vectors;
    vectors.reserve(into.size());
    for (const std::span<char> buffer : into) vectors.push_back({buffer.data(), buffer.size()});
    std::size_t done = 0;
    for (std::span<iovec> left = advance_vectors(vectors, 0); !left.empty();) {
      const std::size_t count = NEARFS_TRY(monitor_.count([&] {
        return ::preadv(fd(), left.data(),
                        static_cast<int>(std::min<std::size_t>(left.size(), UIO_MAXIOV)),
                        static_cast<off_t>(offset + done));
      }));
      if (count == 0) break;
      monitor_.counters().add(&Traffic::origin_read_bytes, count);
      done += count;
      left = advance_vectors(left, count);
    }
    return done;
  }

  Result<ByteRange> write(std::span<const char> bytes,
                          std::optional<std::uint64_t> offset) override {
    const iovec vector{const_cast<char*>(bytes.data()), bytes.size()};
    const std::size_t count = NEARFS_TRY(monitor_.count([&] {
      return offset ? ::pwritev(fd(), &vector, 1, static_cast<off_t>(*offset))
                    : ::pwritev2(fd(), &vector, 1, -1, RWF_APPEND);
    }));
    monitor_.counters().add(&Traffic::origin_written_bytes, count);
    if (offset) return ByteRange::at(*offset, count);
    const off_t end = ::lseek(fd(), 0, SEEK_CUR);
    if (end < 0) return fail_with_errno();
    return ByteRange::at(static_cast<std::uint64_t>(end) - count, count);
  }

  Result<std::size_t> copy_from(OriginFile& source, ByteRange range,
                                std::uint64_t offset) override {
    const auto* const from = dynamic_cast<DirectoryFile*>(&source);
    if (from == nullptr) return fail(EXDEV);
    auto from_offset = static_cast<off_t>(range.begin);
    auto to_offset = static_cast<off_t>(offset);
    return monitor_.count([&] {
      return ::copy_file_range(from->fd(), &from_offset, fd(), &to_offset, range.size(), 0);
    });
  }

  Result<> truncate(std::uint64_t size) override {
    return monitor_.run([&] { return ::ftruncate(fd(), static_cast<off_t>(size)); });
  }

  Result<> allocate(int mode, ByteRange range) override {
    return monitor_.run([&] {
      return ::fallocate(fd(), mode, static_cast<off_t>(range.begin),
                         static_cast<off_t>(range.size()));
    });
  }

  Result<std::uint64_t> seek(std::uint64_t offset, int whence) override {
    return monitor_.count([&] { return ::lseek(fd(), static_cast<off_t>(offset), whence); });
  }

  Result<> sync(bool data_only) override {
    return monitor_.run([&] { return data_only ? ::fdatasync(fd()) : ::fsync(fd()); });
  }

  Result<> flush() override {
    return monitor_.run([&] {
      const int duplicate = ::fcntl(fd(), F_DUPFD_CLOEXEC, 0);
      return duplicate < 0 ? -1 : ::close(duplicate);
    });
  }

  Result<std::vector<std::string>> names() override {
    constexpr std::size_t kBufferEntries = 512;
    std::vector<dirent64> buffer(kBufferEntries);
    std::vector<std::string> found;
    while (true) {
      const std::size_t filled = NEARFS_TRY(monitor_.count(
          [&] { return ::getdents64(fd(), buffer.data(), buffer.size() * sizeof(dirent64)); }));
      if (filled == 0) return found;
      const char* const bytes = reinterpret_cast<const char*>(buffer.data());
      for (std::size_t at = 0; at < filled;) {
        const auto* const entry = reinterpret_cast<const dirent64*>(bytes + at);
        const std::string_view name = entry->d_name;
        if (name != "." && name != "..") found.emplace_back(name);
        at += entry->d_reclen;
      }
    }
  }

 private:
  int fd() const { return descriptor_.get(); }

  // Most calls refuse an O_PATH descriptor. This link leads to the very file and no further, even
  // if that is a symbolic link or has been deleted.
  std::string own_path() const { return "/proc/self/fd/" + std::to_string(fd()); }

  template <typename Call>
  Result<std::string> receive(std::size_t limit, Call call) {
    std::vector<char> buffer(limit);
    const std::size_t size = NEARFS_TRY(monitor_.count([&] { return call(std::span(buffer)); }));
    return std::string(buffer.data(), size);
  }

  const CallMonitor monitor_;
  Descriptor descriptor_;
};

}  // namespace

Result<Attributes> stat_at(const CallMonitor& monitor, const Descriptor& at,
                           const std::string& name) {
  // Asking for the atime would cost a FUSE or NFS origin a round trip after every read. It is
  // filled in all the same.
  constexpr unsigned kWanted = (STATX_BASIC_STATS & ~STATX_ATIME) | STATX_BTIME;
  struct statx found{};
  NEARFS_TRY(monitor.run([&] {
    return ::statx(at.get(), name.c_str(), AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT,
                   kWanted, &found);
  }));
  const bool has_birth = (found.stx_mask & STATX_BTIME) != 0;
  const bool has_access = found.stx_atime.tv_sec != 0 || (found.stx_mask & STATX_ATIME) != 0;
  return Attributes{
      .version = {.size = found.stx_size,
                  .modified = to_file_time(found.stx_mtime),
                  .changed = to_file_time(found.stx_ctime)},
      .accessed = to_file_time(has_access ? found.stx_atime : found.stx_mtime),
      .born = has_birth ? to_file_time(found.stx_btime) : FileTime{},
      .mode = found.stx_mode,
      .user = found.stx_uid,
      .group = found.stx_gid,
      .links = found.stx_nlink,
      .blocks = found.stx_blocks,
      .special_device = makedev(found.stx_rdev_major, found.stx_rdev_minor),
      .origin_device = makedev(found.stx_dev_major, found.stx_dev_minor),
      .origin_inode = found.stx_ino,
  };
}

OriginFileRef make_directory_file(const CallMonitor& monitor, Descriptor descriptor) {
  return std::make_shared<DirectoryFile>(monitor, std::move(descriptor));
}

}  // namespace nearfs::cache
