#include "page_cache.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "tests/support/open_file.h"
#include "tests/support/process.h"

namespace nearfs::bench {
namespace {

bool has_resident_pages(const test::OpenFile& file) {
  const auto size = static_cast<std::size_t>(file.stat().st_size);
  if (size == 0) return false;
  const test::Mapping mapping(file, size, PROT_READ);
  const auto page = static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
  std::vector<unsigned char> pages((size + page - 1) / page);
  if (::mincore(const_cast<char*>(mapping.bytes().data()), size, pages.data()) != 0) {
    test::throw_errno("mincore");
  }
  return std::ranges::any_of(pages, [](unsigned char state) { return (state & 1U) != 0; });
}

}  // namespace

bool drop_pages_of(const std::filesystem::path& path) {
  const test::OpenFile file(path, O_RDONLY);
  const auto drop = [&] {
    ::posix_fadvise(file.fd(), 0, 0, POSIX_FADV_DONTNEED);
    return !has_resident_pages(file);
  };
  if (drop()) return true;
  file.sync();
  return test::eventually(drop);
}

void drop_pages_under(const std::filesystem::path& folder) {
  for (const auto& entry : std::filesystem::recursive_directory_iterator(folder)) {
    if (!entry.is_regular_file()) continue;
    if (!drop_pages_of(entry.path())) {
      throw std::runtime_error(entry.path().string() + " stays in memory; put TMPDIR on a disk");
    }
  }
}

}  // namespace nearfs::bench
