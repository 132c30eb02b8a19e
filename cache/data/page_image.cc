#include "cache/data/page_image.h"

#include "cache/base/bytes.h"

namespace nearfs::cache {

void PageImage::put(std::uint64_t offset, std::span<const char> data) {
  const ByteRange range = ByteRange::at(offset, data.size());
  if (bytes.size() < range.end) {
    bytes.reserve(range.end);  // exactly: staging memory is counted by the page
    bytes.resize(range.end);
  }
  copy_bytes(data, range.of(std::span(bytes)).data());
  known.add(range);
}

void PageImage::put(const PageImage& newer) {
  for (const ByteRange range : newer.known.ranges()) {
    put(range.begin, range.of(std::span(newer.bytes)));
  }
}

}  // namespace nearfs::cache
