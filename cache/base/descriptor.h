// An owned file descriptor, and whole reads and writes on one. As thread-safe as the system calls.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <utility>

#include "cache/base/result.h"

namespace nearfs::cache {

class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();

  // Takes what a system call returned: a descriptor, or -1 with errno set.
  static Result<Descriptor> adopt(long returned);

  int get() const { return fd_; }
  // For whoever closes it from now on.
  int release() { return std::exchange(fd_, -1); }
  explicit operator bool() const { return fd_ >= 0; }

  // Short only at the end of the file.
  Result<std::size_t> read_at(std::span<char> into, std::uint64_t offset) const;
  Result<> write_at(std::span<const char> bytes, std::uint64_t offset) const;

 private:
  int fd_ = -1;
};

using SharedFile = std::shared_ptr<const Descriptor>;

// What /proc says that it is of, with " (deleted)" after a name that is gone. It never waits for
// the file system. Empty if there is no such descriptor.
std::filesystem::path path_of_descriptor(int descriptor);

// Opens a folder for reading, as a lock or a sync needs it.
Result<Descriptor> open_directory(const std::filesystem::path& path);
// Opens a folder with O_PATH, following no symbolic link on the way.
Result<Descriptor> open_folder_at(int start, const std::filesystem::path& path);

}  // namespace nearfs::cache
