// Temporary folders and file contents for tests. Every function throws when a system call fails.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

namespace nearfs::test {

inline constexpr std::size_t kKiB = 1024;
inline constexpr std::size_t kMiB = 1024 * kKiB;

// A new folder under $TMPDIR, removed with all that it holds.
class TempDir {
 public:
  TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir();

  const std::filesystem::path& path() const { return path_; }  // canonical
  // For tests that act as another user.
  void let_others_enter() const;

 private:
  std::filesystem::path path_;
};

// Incompressible, and the same for the same seed.
std::string seeded_bytes(std::size_t size, std::uint64_t seed);
// Lines of words, which compress about as well as prose.
std::string seeded_text(std::size_t size, std::uint64_t seed);

std::string read_file(const std::filesystem::path& path);
// Makes missing parent folders. An existing file is truncated and keeps its inode.
void write_file(const std::filesystem::path& path, std::string_view bytes);

// What `du` reports, in bytes. Files that vanish during the walk count as empty.
std::uint64_t disk_usage(const std::filesystem::path& folder);

}  // namespace nearfs::test
