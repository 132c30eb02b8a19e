// A page in memory, and its conversion to and from the payload that is stored: packed, perhaps
// compressed, and checksummed. Different objects may be used by different threads.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "cache/base/result.h"
#include "cache/content/data_tags.h"

namespace nearfs::cache {

// A page in memory, of which some bytes are known. Never changed once it is shared.
struct PageImage {
  std::vector<char> bytes;  // from the page's start, at least to its last known byte
  RangeSet known;

  void put(std::uint64_t offset, std::span<const char> data);
  // Takes every byte that `newer` knows.
  void put(const PageImage& newer);
};

using PageImageRef = std::shared_ptr<const PageImage>;

class EncodedPage {
 public:
  // Keeps the units that are known whole. The image must outlive this.
  EncodedPage(const PageImage& image, PageAddress address, PageFormat format);
  EncodedPage(const EncodedPage&) = delete;
  EncodedPage& operator=(const EncodedPage&) = delete;

  // Does nothing, and returns false, unless that saves an eighth and at least one `granule`.
  bool compress(config::Compression compression, std::uint64_t granule);

  // Its `place` is unset. With `by_sector`, an uncompressed page can be read in part.
  PageTag tag(bool by_sector) const;
  std::span<const char> payload() const { return payload_; }

 private:
  const PageAddress address_;
  const PageFormat format_;
  PageTag tag_;
  std::vector<char> buffer_;
  std::span<const char> payload_;  // in the image or in buffer_
};

// Is given the page's tag, or one that describes only some of its sectors.
using PayloadReader = std::function<Result<>(const PageTag& part, std::span<char> payload)>;

// Puts the valid bytes that lie in `wanted` at their offsets in `page`, which has room for
// tag.length. It may write anywhere in that room. Fails with Abort::kDamaged if a checksum is
// wrong.
Result<> decode_page(const PageTag& tag, PageAddress address, PageFormat format,
                     const PayloadReader& read_payload, std::span<char> page, ByteRange wanted);

}  // namespace nearfs::cache
