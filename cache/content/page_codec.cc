#include "cache/content/page_codec.h"

#include <lz4.h>
#include <zstd.h>

#include <bit>

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

std::size_t compress_with_zstd(std::span<const char> plain, std::span<char> into, int level) {
  thread_local const std::unique_ptr<ZSTD_CCtx, std::size_t (*)(ZSTD_CCtx*)> context(
      ZSTD_createCCtx(), ZSTD_freeCCtx);
  if (!context) return 0;
  const std::size_t size =
      ZSTD_compressCCtx(context.get(), into.data(), into.size(), plain.data(), plain.size(), level);
  return ZSTD_isError(size) != 0 ? 0 : size;
}

bool decompress_with_zstd(std::span<const char> compressed, std::span<char> plain) {
  thread_local const std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context(
      ZSTD_createDCtx(), ZSTD_freeDCtx);
  return context && ZSTD_decompressDCtx(context.get(), plain.data(), plain.size(),
                                        compressed.data(), compressed.size()) == plain.size();
}

// Empty unless the result fits in `limit` bytes.
std::vector<char> compress_within(config::Compression compression, std::span<const char> plain,
                                  std::size_t limit) {
  if (limit == 0) return {};
  std::vector<char> compressed(limit);
  std::size_t size = 0;
  if (compression.codec == config::Codec::kLz4) {
    size = static_cast<std::size_t>(LZ4_compress_default(
        plain.data(), compressed.data(), static_cast<int>(plain.size()), static_cast<int>(limit)));
  } else if (compression.codec == config::Codec::kZstd) {
    size = compress_with_zstd(plain, compressed, compression.level);
  }
  compressed.resize(size);
  return compressed;
}

// False unless the result fills `plain` exactly.
bool decompress(config::Codec codec, std::span<const char> compressed, std::span<char> plain) {
  if (codec == config::Codec::kZstd) return decompress_with_zstd(compressed, plain);
  const int size = static_cast<int>(plain.size());
  return codec == config::Codec::kLz4 &&
         LZ4_decompress_safe(compressed.data(), plain.data(), static_cast<int>(compressed.size()),
                             size) == size;
}

// Seeded with the address, so that another page's bytes do not pass for this one's.
std::uint64_t page_checksum(std::span<const char> payload, PageAddress address) {
  const std::uint64_t seed = std::rotl(std::to_underlying(address.content), 32) ^ address.page;
  return checksum_of(payload, seed);
}

constexpr std::size_t kSectorChecksumBytes = 4;

// `payload` is the valid bytes of those sectors, end to end. The range is counted in bytes.
std::string sector_checksums_of(std::span<const char> payload, const RangeSet& valid,
                                ByteRange sectors, PageAddress address, PageFormat format) {
  std::string checksums;
  const std::uint64_t size = format.sector_size();
  for (ByteRange sector = ByteRange::at(sectors.begin, size); sector.begin < sectors.end;
       sector = ByteRange::at(sector.end, size)) {
    std::uint64_t bytes = 0;
    for (const ByteRange range : valid.ranges()) bytes += range.within(sector).size();
    const std::uint64_t checksum = page_checksum(payload.first(bytes), address);
    payload = payload.subspan(bytes);
    for (std::size_t byte = 0; byte < kSectorChecksumBytes; ++byte)
      checksums.push_back(static_cast<char>(checksum >> (8 * byte)));
  }
  return checksums;
}

// Describes those sectors of an uncompressed page as if they had been stored by themselves.
PageTag tag_for_sectors(const PageTag& tag, ByteRange sectors, PageFormat format) {
  const std::uint64_t first = sectors.begin / format.unit_size();
  const std::uint64_t end = round_up(sectors.end, format.unit_size()) / format.unit_size();
  const RangeSet valid = tag.valid(format);
  PageTag part{.valid_units = tag.valid_units & (UINT64_MAX << first) & (UINT64_MAX >> (64 - end)),
               .length = static_cast<std::uint32_t>(sectors.end),
               .stored_bytes = static_cast<std::uint32_t>(valid.within(sectors).size()),
               .place = tag.place};
  if (part.place)
    part.place->offset += static_cast<std::uint32_t>(valid.within({0, sectors.begin}).size());
  return part;
}

// Reads a payload and, if it is sound, spreads it over the page.
template <typename IsSound>
Result<> unpack_payload(const PageTag& tag, PageFormat format, const PayloadReader& read_payload,
                        std::span<char> page, IsSound is_sound) {
  const RangeSet valid = tag.valid(format);
  const bool in_place = valid.ranges().size() == 1;
  std::vector<char> packed(in_place ? 0 : valid.size());
  const std::span<char> units = in_place ? valid.hull().of(page) : std::span(packed);

  const bool is_plain = tag.codec == config::Codec::kNone;
  thread_local std::vector<char> compressed;
  if (!is_plain && compressed.size() < tag.stored_bytes) compressed.resize(tag.stored_bytes);
  const std::span<char> payload = is_plain ? units : std::span(compressed).first(tag.stored_bytes);
  NEARFS_TRY(read_payload(tag, payload));
  if (!is_sound(payload, valid)) return fail(Abort::kDamaged);
  if (!is_plain && !decompress(tag.codec, payload, units)) return fail(Abort::kDamaged);
  if (in_place) return {};

  std::span<const char> left = units;
  for (const ByteRange range : valid.ranges()) {
    copy_bytes(left.first(range.size()), range.of(page).data());
    left = left.subspan(range.size());
  }
  return {};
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

void PageImage::put(std::uint64_t offset, std::span<const char> data) {
  const ByteRange range = ByteRange::at(offset, data.size());
  bytes.reserve(range.end);  // exactly: staging memory is counted by the page
  if (offset == bytes.size()) {
    bytes.insert(bytes.end(), data.begin(), data.end());  // without zeroing it first
  } else {
    if (bytes.size() < range.end) bytes.resize(range.end);
    copy_bytes(data, range.of(std::span(bytes)).data());
  }
  known.add(range);
}

void PageImage::put(const PageImage& newer) {
  for (const ByteRange range : newer.known.ranges()) {
    put(range.begin, range.of(std::span(newer.bytes)));
  }
}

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

RangeSet PageTag::valid_in_file(PageFormat format, PageIndex page) const {
  const RangeSet in_page = valid(format);
  RangeSet ranges;
  for (const ByteRange part : in_page.ranges())
    ranges.add(ByteRange::at(format.bytes_of(page).begin + part.begin, part.size()));
  return ranges;
}

EncodedPage::EncodedPage(const PageImage& image, PageAddress address, PageFormat format)
    : address_(address), format_(format), tag_(tag_for_known(image.known, format.unit_size())) {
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
  std::vector<char> compressed = compress_within(compression, payload_, limit);
  if (compressed.empty()) return false;
  buffer_ = std::move(compressed);
  payload_ = buffer_;
  tag_.codec = compression.codec;
  return true;
}

PageTag EncodedPage::tag(bool by_sector) const {
  PageTag tag = tag_;
  tag.stored_bytes = static_cast<std::uint32_t>(payload_.size());
  tag.checksum = page_checksum(payload_, address_);
  if (by_sector && tag.codec == config::Codec::kNone && payload_.size() > format_.sector_size()) {
    tag.sector_checksums =
        sector_checksums_of(payload_, tag.valid(format_), {0, tag.length}, address_, format_);
  }
  return tag;
}

Result<> decode_page(const PageTag& tag, PageAddress address, PageFormat format,
                     const PayloadReader& read_payload, std::span<char> page, ByteRange wanted) {
  const ByteRange whole{0, tag.length};
  const ByteRange sectors = round_out(wanted.within(whole), format.sector_size()).within(whole);
  if (tag.sector_checksums.empty() || sectors.empty() || sectors == whole) {
    return unpack_payload(tag, format, read_payload, page,
                          [&](std::span<const char> payload, const RangeSet& /*valid*/) {
                            return page_checksum(payload, address) == tag.checksum;
                          });
  }
  const std::size_t skipped = sectors.begin / format.sector_size() * kSectorChecksumBytes;
  return unpack_payload(
      tag_for_sectors(tag, sectors, format), format, read_payload, page,
      [&](std::span<const char> payload, const RangeSet& valid) {
        return skipped < tag.sector_checksums.size() &&
               std::string_view(tag.sector_checksums)
                   .substr(skipped)
                   .starts_with(sector_checksums_of(payload, valid, sectors, address, format));
      });
}

}  // namespace nearfs::cache
