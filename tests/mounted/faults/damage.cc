#include "damage.h"

#include <fcntl.h>

#include <stdexcept>

#include "tests/support/files.h"
#include "tests/support/open_file.h"

namespace nearfs::test {

namespace fs = std::filesystem;

std::vector<fs::path> files_below(const fs::path& folder, std::string_view part) {
  std::vector<fs::path> files;
  for (const auto& entry : fs::recursive_directory_iterator(folder)) {
    if (entry.is_regular_file() && entry.path().filename().string().contains(part)) {
      files.push_back(entry);
    }
  }
  return files;
}

void flip_bit(const fs::path& file, std::size_t offset) {
  const auto modified = fs::last_write_time(file);
  const OpenFile opened(file, O_RDWR);
  std::string byte = opened.read_at(offset, 1);
  byte.at(0) ^= 1;
  opened.write_at(offset, byte);
  fs::last_write_time(file, modified);
}

void flip_bit_in_cached(const fs::path& cache_dir, std::string_view bytes) {
  for (const char* level : {"files", "chunks"}) {
    if (!fs::exists(cache_dir / level)) continue;
    for (const fs::path& file : files_below(cache_dir / level)) {
      const std::size_t at = read_file(file).find(bytes);
      if (at == std::string::npos) continue;
      flip_bit(file, at);
      return;
    }
  }
  throw std::runtime_error("the bytes to damage are not cached");
}

void scramble(const fs::path& file, std::size_t size) {
  OpenFile(file, O_WRONLY).write(seeded_bytes(size, 1));
}

}  // namespace nearfs::test
