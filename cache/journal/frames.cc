#include "cache/journal/frames.h"

#include <endian.h>
#include <xxhash.h>

#include <cstring>

namespace nearfs::cache {
namespace {

// Starts every frame, so that the next entry can be found after damage.
constexpr std::string_view kFrameMagic = "\xf3nfj";

// Little-endian, after the magic.
struct [[gnu::packed]] FrameHead {
  std::uint32_t length = 0;
  std::uint64_t checksum = 0;
};

constexpr std::size_t kFrameHeadSize = kFrameMagic.size() + sizeof(FrameHead);

std::uint64_t frame_checksum(JournalId log, std::string_view body) {
  return XXH3_64bits_withSeed(body.data(), body.size(), std::to_underlying(log));
}

std::optional<std::string_view> body_of_first_frame(JournalId log, std::string_view bytes) {
  if (bytes.size() < kFrameHeadSize || !bytes.starts_with(kFrameMagic)) return std::nullopt;
  FrameHead head;
  std::memcpy(&head, bytes.substr(kFrameMagic.size()).data(), sizeof(head));
  const std::string_view body = bytes.substr(kFrameHeadSize, le32toh(head.length));
  if (body.size() != le32toh(head.length) || frame_checksum(log, body) != le64toh(head.checksum))
    return std::nullopt;
  return body;
}

}  // namespace

std::string frame_bytes(JournalId log, std::string_view body) {
  const FrameHead head{.length = htole32(static_cast<std::uint32_t>(body.size())),
                       .checksum = htole64(frame_checksum(log, body))};
  std::string frame;
  frame.reserve(kFrameHeadSize + body.size());
  frame.append(kFrameMagic).append(reinterpret_cast<const char*>(&head), sizeof(head)).append(body);
  return frame;
}

std::optional<std::string_view> take_frame(JournalId log, std::string_view& bytes) {
  const std::optional<std::string_view> body = body_of_first_frame(log, bytes);
  bytes.remove_prefix(body ? kFrameHeadSize + body->size()
                           : std::min(bytes.find(kFrameMagic, 1), bytes.size()));
  return body;
}

}  // namespace nearfs::cache
