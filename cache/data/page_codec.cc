#include "cache/data/page_codec.h"

#include <bit>

#include "cache/base/bytes.h"
#include "cache/data/compression.h"

namespace nearfs::cache {
namespace {

std::uint64_t page_checksum(std::span<const char> payload, PageAddress address) {
  const std::uint64_t seed = std::rotl(std::to_underlying(address.content), 32) ^ address.page;
  return checksum_of(payload, seed);
}

PageTag tag_for_known(const RangeSet& known, std::uint64_t unit_size) {
  PageTag tag;
  const std::uint64_t known_end = known.hull().end;
  for (std::uint64_t unit = 0; unit * unit_size < known_end; ++unit) {
    const ByteRange bytes{unit * unit_size, std::min((unit + 1) * unit_size, known_end)};
    if (!known.covers(bytes)) continue;
    tag.valid_units |= std::uint64_t{1} << unit;
    tag.length = static_cast<std::uint32_t>(bytes.end);
  }
  return tag;
}

}  // namespace

RangeSet PageTag::valid(PageFormat format) const {
  RangeSet ranges;
  for (int unit = std::countr_zero(valid_units); unit < 64;) {
    const int end = unit + std::countr_one(valid_units >> unit);
    ranges.add(ByteRange{static_cast<std::uint64_t>(unit) * format.unit_size(),
                         static_cast<std::uint64_t>(end) * format.unit_size()}
                   .within({0, length}));
    unit = end < 64 ? end + std::countr_zero(valid_units >> end) : end;
  }
  return ranges;
}

EncodedPage::EncodedPage(const PageImage& image, PageAddress address, PageFormat format)
    : address_(address), tag_(tag_for_known(image.known, format.unit_size())) {
  const RangeSet valid = tag_.valid(format);
  if (valid.ranges().size() == 1) {
    payload_ = valid.hull().of(std::span(image.bytes));
  } else {
    for (const ByteRange range : valid.ranges()) {
      const std::span<const char> bytes = range.of(std::span(image.bytes));
      buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
    }
    payload_ = buffer_;
  }
}

bool EncodedPage::compress(config::Compression compression, std::uint64_t granule) {
  if (payload_.empty()) return false;
  const std::uint64_t plain = round_up(payload_.size(), granule);
  const std::uint64_t limit = (plain - std::max(plain / 8, granule)) / granule * granule;
  std::vector<char> compressed = cache::compress(compression, payload_, limit);
  if (compressed.empty()) return false;
  buffer_ = std::move(compressed);
  payload_ = buffer_;
  tag_.codec = compression.codec;
  return true;
}

PageTag EncodedPage::tag() const {
  PageTag tag = tag_;
  tag.stored_bytes = static_cast<std::uint32_t>(payload_.size());
  tag.checksum = page_checksum(payload_, address_);
  return tag;
}

Result<> decode_page(const PageTag& tag, PageAddress address, PageFormat format,
                     const PayloadReader& read_payload, std::span<char> page) {
  const RangeSet valid = tag.valid(format);
  const bool in_place = valid.ranges().size() == 1;
  std::vector<char> packed(in_place ? 0 : valid.size());
  const std::span<char> units = in_place ? valid.hull().of(page) : std::span(packed);
  const bool is_plain = tag.codec == config::Codec::kNone;
  thread_local std::vector<char> compressed;
  if (!is_plain && compressed.size() < tag.stored_bytes) compressed.resize(tag.stored_bytes);
  const std::span<char> payload = is_plain ? units : std::span(compressed).first(tag.stored_bytes);
  NEARFS_TRY(read_payload(payload));
  if (page_checksum(payload, address) != tag.checksum) return fail(EBADMSG);
  if (!is_plain && !decompress(tag.codec, payload, units)) return fail(EBADMSG);
  if (in_place) return {};

  std::span<const char> left = units;
  for (const ByteRange range : valid.ranges()) {
    copy_bytes(left.first(range.size()), range.of(page).data());
    left = left.subspan(range.size());
  }
  return {};
}

}  // namespace nearfs::cache
