#include "cache/base/disk_reader.h"

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::seconds kDiskPatience{2};

struct DiskRead {
  std::vector<char> bytes;
  Result<> outcome;
};

}  // namespace

Result<> DiskReader::read(const std::shared_ptr<const Descriptor>& file, std::span<char> into,
                          std::uint64_t offset) {
  if (*stuck_ > 0) return fail(ETIMEDOUT);
  if (disk_->read_from_memory(*file, into, offset)) return {};

  const auto read = std::make_shared<DiskRead>(std::vector<char>(into.size()));
  const ErrandRef errand = errands_.send([disk = disk_, file, read, offset] {
    read->outcome = disk->read(*file, read->bytes, offset);
  });
  if (!errand->wait_for(kDiskPatience)) {
    ++*stuck_;
    const Errand::State state = errand->abandon([stuck = stuck_] { --*stuck; });
    if (state != Errand::State::kRunning) --*stuck_;
    if (state != Errand::State::kDone) {
      stall_warning_.log("the cache disk has stalled; reads go to the origin until it answers");
      return fail(ETIMEDOUT);
    }
  }
  copy_bytes(read->bytes, into.data());
  return read->outcome;
}

}  // namespace nearfs::cache
