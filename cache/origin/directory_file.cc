// An OriginFile on a descriptor. Thread-safe, but appends must not overlap in time.
#include <dirent.h>
#include <fcntl.h>
#include <linux/limits.h>
#include <sys/uio.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <atomic>

#include "cache/base/mutex.h"
#include "cache/origin/directory_origin.h"
#include "cache/origin/sync_witness.h"

namespace nearfs::cache {
namespace {

// For this long after an open or a change, the attributes that it brought are taken to be current.
constexpr std::chrono::milliseconds kJustOpened{20};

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
  DirectoryFile(Client client, Descriptor descriptor, int flags)
      : client_(std::move(client)),
        descriptor_(std::move(descriptor)),
        flags_(flags),
        opened_at_((flags & (O_PATH | O_DIRECTORY)) == 0 ? steady_now() : SteadyTime()),
        changed_at_((flags & O_CREAT) != 0 ? steady_now() : SteadyTime()) {}

  DirectoryFile(Client client, const Notes& notes, InheritedFile file)
      : client_(std::move(client)),
        descriptor_(std::move(file.first.descriptor)),
        flags_(file.first.value.flags),
        second_descriptor_(file.second ? std::move(file.second->descriptor) : Descriptor()),
        kept_(std::make_unique<Kept>(notes, fd())) {
    kept_->first = std::move(file.first.note);
    if (file.second) kept_->second = std::move(file.second->note);
    for (Note& call : file.sync_calls) kept_->witness.inherit(std::move(call));
  }

  const Traits& traits() const override { return client_.traits(); }

  int keep(const Notes& notes) override {
    const MutexLock lock(mutex_);
    if (kept_) return fd();
    kept_ = std::make_unique<Kept>(notes, fd());
    notes.put(kept_->first, DescriptorNote{fd(), flags_}, fd());
    note_second_descriptor();
    return fd();
  }

  Result<OriginFileRef> reopen(int flags) override {
    Result<Descriptor> opened = client_.open(descriptor_, "", flags);
    // SMB opens by name, and a file that has been deleted has none.
    const int access = flags_ & (O_PATH | O_ACCMODE);
    if (failed_with(opened, ENOENT) && (access == O_RDWR || access == (flags & O_ACCMODE))) {
      opened = Descriptor::adopt(::fcntl(fd(), F_DUPFD_CLOEXEC, 0));
      flags = flags_ & ~(O_CREAT | O_EXCL);
    }
    return make_directory_file(client_, NEARFS_TRY(std::move(opened)), flags);
  }

  Result<Attributes> stat() override {
    const bool is_just_opened = steady_now() - opened_at_.exchange({}) < kJustOpened;
    const bool is_just_changed = steady_now() - changed_at_.exchange({}) < kJustOpened;
    Result<Attributes> found = [&] {
      if (is_just_changed && client_.changes_bring_attributes())
        return client_.stat_as_programs_do(descriptor_);
      return is_just_opened ? client_.stat_after_open(descriptor_) : client_.stat(descriptor_, "");
    }();
    // SMB and sshfs ask by name, though the file lives on while it is open.
    if (failed_with(found, ENOENT) && (flags_ & O_PATH) == 0)
      found = client_.stat_cached(descriptor_, "");
    if (found && traits().keeps_stale_pages) drop_pages_unless_of(found->version);
    return found;
  }

  Result<Attributes> stat_child(const std::string& name) override {
    return client_.stat(descriptor_, name);
  }

  Result<> link_into(OriginFile& folder, const std::string& name) override {
    const auto* const into = dynamic_cast<DirectoryFile*>(&folder);
    if (into == nullptr) return fail(EXDEV);
    return monitor_.run([&] {
      return ::linkat(AT_FDCWD, own_path().c_str(), into->fd(), name.c_str(), AT_SYMLINK_FOLLOW);
    });
  }

  Result<> change(const AttributeChange& change) override {
    // The owner goes first, because changing it clears the set-id bits.
    if (change.user || change.group) {
      NEARFS_TRY(run_change([&] {
        return ::fchownat(fd(), "", change.user.value_or(static_cast<uid_t>(-1)),
                          change.group.value_or(static_cast<gid_t>(-1)), AT_EMPTY_PATH);
      }));
    }
    if (change.mode) {
      const mode_t permissions = *change.mode & ALLPERMS;
      NEARFS_TRY(run_change([&] { return ::chmod(own_path().c_str(), permissions); }));
    }
    if (change.accessed || change.modified) {
      constexpr timespec kOmit{.tv_sec = 0, .tv_nsec = UTIME_OMIT};
      const std::array times = {change.accessed.value_or(kOmit), change.modified.value_or(kOmit)};
      return run_change([&] { return ::utimensat(AT_FDCWD, own_path().c_str(), times.data(), 0); });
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
    const int file = NEARFS_TRY(descriptor_for_writing(/*appends=*/!offset));
    const iovec vector{const_cast<char*>(bytes.data()), bytes.size()};
    const std::size_t count = NEARFS_TRY(monitor_.count([&] {
      const auto turn = client_.writing();
      return offset ? ::pwritev(file, &vector, 1, static_cast<off_t>(*offset))
                    : ::pwritev2(file, &vector, 1, -1, RWF_APPEND);
    }));
    monitor_.counters().add(&Traffic::origin_written_bytes, count);
    if (offset) return ByteRange::at(*offset, count);
    const off_t end = ::lseek(file, 0, SEEK_CUR);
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
    return run_change([&] { return ::ftruncate(fd(), static_cast<off_t>(size)); });
  }

  Result<> allocate(int mode, ByteRange range) override {
    const Result<> allocated = monitor_.run([&] {
      return ::fallocate(fd(), mode, static_cast<off_t>(range.begin),
                         static_cast<off_t>(range.size()));
    });
    if (!failed_with(allocated, EOPNOTSUPP) || !traits().extends_only_when_alone ||
        (mode & FALLOC_FL_KEEP_SIZE) != 0) {
      return allocated;
    }
    NEARFS_TRY(allocate(mode | FALLOC_FL_KEEP_SIZE, range));
    return NEARFS_TRY(stat()).version.size < range.end ? truncate(range.end) : Result<>();
  }

  Result<std::uint64_t> seek(std::uint64_t offset, int whence) override {
    return monitor_.count([&] { return ::lseek(fd(), static_cast<off_t>(offset), whence); });
  }

  Result<> sync(bool data_only) override {
    return sync_each_descriptor(data_only ? SyncKind::kDataOnly : SyncKind::kAll);
  }

  Result<> flush() override { return sync_each_descriptor(SyncKind::kFlush); }

  Result<std::vector<ListedName>> first_names(std::size_t at_most) override {
    constexpr std::size_t kBufferEntries = 512;
    std::vector<dirent64> buffer(kBufferEntries);
    std::vector<ListedName> found;
    while (found.size() <= at_most) {
      const std::size_t filled = NEARFS_TRY(monitor_.count(
          [&] { return ::getdents64(fd(), buffer.data(), buffer.size() * sizeof(dirent64)); }));
      if (filled == 0) break;
      const char* const bytes = reinterpret_cast<const char*>(buffer.data());
      for (std::size_t at = 0; at < filled;) {
        const auto* const entry = reinterpret_cast<const dirent64*>(bytes + at);
        const std::string_view name = entry->d_name;
        // libfuse gives this number to every entry of a file system that has none of its own.
        const ino_t number = entry->d_ino == UINT32_MAX ? 0 : entry->d_ino;
        if (name != "." && name != "..")
          found.push_back({std::string(name), static_cast<mode_t>(DTTOIF(entry->d_type)), number});
        at += entry->d_reclen;
      }
    }
    return found;
  }

 private:
  struct Kept {
    Kept(const Notes& its_notes, int owner) : notes(its_notes), witness(its_notes, owner) {}

    const Notes notes;
    Note first;
    Note second;
    SyncWitness witness;
  };

  int fd() const { return descriptor_.get(); }

  void note_second_descriptor() REQUIRES(mutex_) {
    if (kept_ && second_descriptor_)
      kept_->notes.put(kept_->second, DescriptorNote{fd()}, second_descriptor_.get());
  }

  std::string own_path() const { return proc_path_of(descriptor_); }

  // For a call whose answer has the file's new attributes.
  template <typename Call>
  Result<> run_change(Call system_call) {
    const Result<> changed = monitor_.run(system_call);
    changed_at_ = changed ? steady_now() : SteadyTime();
    return changed;
  }

  // sshfs appends at the server if the file was opened with O_APPEND, and only then. So a write of
  // the kind that it was not opened for goes through a second descriptor.
  Result<int> descriptor_for_writing(bool appends) {
    if (appends == ((flags_ & O_APPEND) != 0)) return fd();
    const MutexLock lock(mutex_);
    if (second_descriptor_) return second_descriptor_.get();
    Result<Descriptor> opened =
        client_.open(descriptor_, "", (flags_ & (O_ACCMODE | O_SYNC | O_APPEND)) ^ O_APPEND);
    // The file's mode may forbid a second open by now. Except on sshfs, RWF_APPEND is enough.
    if (!opened && appends && !met_outage(opened)) return fd();
    second_descriptor_ = NEARFS_TRY(std::move(opened));
    note_second_descriptor();
    return second_descriptor_.get();
  }

  Result<> sync_each_descriptor(SyncKind kind) {
    MutexLock lock(mutex_);
    const int other = second_descriptor_.get();
    SyncWitness* const witness = kept_ ? &kept_->witness : nullptr;
    lock.unlock();
    const auto sync = [&](int file) {
      return monitor_.run([&] {
        return witness != nullptr ? witness->sync(file, kind) : sync_descriptor(file, kind);
      });
    };
    if (other >= 0) NEARFS_TRY(sync(other));
    return sync(fd());
  }

  // The SMB client trusts its cached pages while it holds a lease, but a program that writes on the
  // server itself breaks no lease.
  void drop_pages_unless_of(const Version& version) {
    const MutexLock lock(mutex_);
    if (std::exchange(version_of_pages_, version) != version)
      ::posix_fadvise(fd(), 0, 0, POSIX_FADV_DONTNEED);
  }

  template <typename Call>
  Result<std::string> receive(std::size_t limit, Call call) {
    std::vector<char> buffer(limit);
    const std::size_t size = NEARFS_TRY(monitor_.count([&] { return call(std::span(buffer)); }));
    return std::string(buffer.data(), size);
  }

  const Client client_;
  const CallMonitor& monitor_ = client_.monitor();
  const Descriptor descriptor_;
  const int flags_;
  std::atomic<SteadyTime> opened_at_;   // until the first stat
  std::atomic<SteadyTime> changed_at_;  // likewise; creating it counts

  Mutex mutex_;
  Descriptor second_descriptor_ GUARDED_BY(mutex_);  // once opened, it stays open
  std::optional<Version> version_of_pages_ GUARDED_BY(mutex_);
  std::unique_ptr<Kept> kept_ GUARDED_BY(mutex_);  // once set, it stays
};

}  // namespace

OriginFileRef make_directory_file(const Client& client, Descriptor descriptor, int flags) {
  return std::make_shared<DirectoryFile>(client, std::move(descriptor), flags);
}

OriginFileRef inherit_directory_file(const Client& client, const Notes& notes, InheritedFile file) {
  return std::make_shared<DirectoryFile>(client, notes, std::move(file));
}

}  // namespace nearfs::cache
