#include "cache/origin/size_limit.h"

#include <fcntl.h>
#include <unistd.h>

namespace nearfs::cache {

// No call tells the limit, but lseek refuses a position beyond it.
void SizeLimit::learn_from(const Descriptor& file, int flags) {
  const auto reaches = [&file](std::uint64_t position) {
    return ::lseek(file.get(), static_cast<off_t>(position), SEEK_SET) >= 0;
  };
  if (limit_ != kUnknown || (flags & O_ACCMODE) == O_RDONLY || !reaches(kSmallest)) return;
  std::uint64_t reached = kSmallest;
  std::uint64_t refused = std::uint64_t{INT64_MAX} + 1;
  while (refused - reached > 1) {
    const std::uint64_t middle = reached + (refused - reached) / 2;
    (reaches(middle) ? reached : refused) = middle;
  }
  ::lseek(file.get(), 0, SEEK_SET);
  limit_ = reached;
}

}  // namespace nearfs::cache
