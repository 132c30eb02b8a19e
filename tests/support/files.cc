#include "tests/support/files.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <system_error>

#include "tests/support/open_file.h"

namespace nearfs::test {

namespace fs = std::filesystem;

TempDir::TempDir() {
  std::string name = fs::canonical(fs::temp_directory_path()) / "nearfs-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) throw_errno("mkdtemp " + name);
  path_ = name;
}

TempDir::~TempDir() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

void TempDir::let_others_enter() const {
  fs::permissions(path_, fs::perms::group_exec | fs::perms::others_exec, fs::perm_options::add);
}

std::string seeded_bytes(std::size_t size, std::uint64_t seed) {
  std::string bytes(size, '\0');
  char* const out = bytes.data();
  // A counter through a mixing function: <random> is too slow in an unoptimised build.
  std::uint64_t counter = seed * 0xd1342543de82ef95;
  for (std::size_t at = 0; at < size; at += sizeof counter) {
    std::uint64_t word = counter += 0x9e3779b97f4a7c15;
    word = (word ^ (word >> 32)) * 0xd6e8feb86659fd93;
    word = (word ^ (word >> 32)) * 0xd6e8feb86659fd93;
    word ^= word >> 32;
    std::memcpy(out + at, &word, std::min(sizeof word, size - at));
  }
  return bytes;
}

std::string seeded_text(std::size_t size, std::uint64_t seed) {
  static constexpr std::array<std::string_view, 16> kStems = {
      "cache", "page", "origin", "read",   "write", "level",   "chunk",  "file",
      "name",  "rule", "mount",  "stream", "limit", "version", "folder", "handle"};
  static constexpr std::array<std::string_view, 8> kEndings = {" ",  " ",  "s ",       "d ",
                                                               "r ", ", ", " of the ", ".\n"};
  std::string text;
  for (const char byte : seeded_bytes((size / 4) + 1, seed)) {
    const auto choice = static_cast<unsigned char>(byte);
    text.append(kStems.at(choice % kStems.size())).append(kEndings.at(choice / 32));
    if (text.size() >= size) break;
  }
  text.resize(size);
  return text;
}

std::string read_file(const fs::path& path) { return OpenFile(path, O_RDONLY).read_all(); }

void write_file(const fs::path& path, std::string_view bytes) {
  if (path.has_parent_path()) fs::create_directories(path.parent_path());
  OpenFile file(path, O_WRONLY | O_CREAT | O_TRUNC);
  file.write(bytes);
  file.close();
}

std::uint64_t disk_usage(const fs::path& folder) {
  constexpr std::uint64_t kBlockSize = 512;
  struct stat status{};
  if (::lstat(folder.c_str(), &status) != 0) return 0;
  std::uint64_t bytes = static_cast<std::uint64_t>(status.st_blocks) * kBlockSize;
  if (!S_ISDIR(status.st_mode)) return bytes;
  std::error_code vanished;
  for (const auto& entry : fs::directory_iterator(folder, vanished)) bytes += disk_usage(entry);
  return bytes;
}

}  // namespace nearfs::test
