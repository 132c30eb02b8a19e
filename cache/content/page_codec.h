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

  // Its `place` is unset.
  PageTag tag() const;
  std::span<const char> payload() const { return payload_; }

 private:
  const PageAddress address_;
  PageTag tag_;
  std::vector<char> buffer_;
  std::span<const char> payload_;  // in the image or in buffer_
};

using PayloadReader = std::function<Result<>(std::span<char> payload)>;

// Puts the valid bytes at their offsets in `page`, which has room for tag.length. Fails with
// Abort::kDamaged if the checksum is wrong, and may then have written anywhere in that room.
Result<> decode_page(const PageTag& tag, PageAddress address, PageFormat format,
                     const PayloadReader& read_payload, std::span<char> page);

}  // namespace nearfs::cache
