#include "policy/access_pattern.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "policy/placement.h"

namespace nearfs::policy {
namespace {

using config::kKiB;
using config::kMiB;

// A stream is established once it has both.
constexpr std::uint32_t kRequestsOfAStream = 3;
constexpr std::uint64_t kBytesOfAStream = 256 * kKiB;
// The kernel sends several reads at once, and they arrive in any order.
constexpr std::uint64_t kLargestDisorder = 2 * kMiB;
constexpr std::uint64_t kWindowStep = kMiB;
// A page whose pieces are all read in turn takes three fetches: 4 KiB, 16 KiB, and the rest.
constexpr std::uint64_t kWideningFactor = 4;
// So that a long run of hits does not pay for a flood of wide misses.
constexpr std::uint64_t kLargestFetchAllowance = 4 * kMiB;

}  // namespace

AccessPattern::AccessPattern(const config::RuleOptions& options)
    : prefetch_(options.prefetch),
      max_request_(options.max_request),
      sequential_cutoff_(options.sequential_cutoff) {}

bool AccessPattern::Stream::continues_at(std::uint64_t offset) const {
  // The kernel's next request can overtake one that is twice as long as all before it.
  const std::uint64_t slack = requests < 2 ? 0 : std::min(2 * (end - begin), kLargestDisorder);
  return requests > 0 && offset + slack >= end && offset <= end + slack;
}

bool AccessPattern::Stream::is_established() const {
  return requests >= kRequestsOfAStream && length() >= kBytesOfAStream;
}

bool AccessPattern::Stream::is_from_start() const { return begin < kBytesOfAStream; }

AccessPattern::Stream AccessPattern::select_stream(std::uint64_t offset) {
  auto* found = std::ranges::find_if(
      streams_, [offset](const Stream& stream) { return stream.continues_at(offset); });
  Stream forgotten;
  if (found == streams_.end()) {
    found = &streams_.back();
    forgotten = std::exchange(*found, {.begin = offset});
  }
  std::rotate(streams_.begin(), found, std::next(found));
  return forgotten;
}

AccessPattern::Advice AccessPattern::latest_advice(PrefetchScale scale) const {
  const Stream& stream = streams_.front();
  Advice advice{.stream = stream,
                .ahead_begin = stream.ahead,
                .ahead_end = std::max(stream.ahead, ahead_target(stream, scale))};
  if (sequential_cutoff_) advice.admit_until = stream.begin + sequential_cutoff_->bytes;
  return advice;
}

AccessPattern::Advice AccessPattern::on_request(std::uint64_t offset, std::uint64_t size,
                                                PrefetchScale scale) {
  const Stream forgotten = select_stream(offset);
  Stream& stream = streams_.front();
  stream.end = std::max(stream.end, offset + size);
  stream.ahead = std::max(stream.ahead, stream.end);
  stream.requests = std::min(stream.requests + 1, kRequestsOfAStream);
  if (stream.begin == 0) head_bytes_ = std::max(head_bytes_, stream.end);
  total_bytes_ += size;
  if (stream.requests == 1)
    fetch_allowance_ = std::min(fetch_allowance_ + (2 * size), kLargestFetchAllowance);

  Advice advice = latest_advice(scale);
  advice.forgotten = forgotten;
  if (max_request_ && size > max_request_->bytes) advice.admit_until = 0;
  advice.admit = offset < advice.admit_until;
  if (!said_read_whole_ && advice.admit_until == UINT64_MAX && stream.is_from_start() &&
      stream.end >= kStreamedFromStart) {
    advice.is_read_whole = said_read_whole_ = true;
  }
  return advice;
}

std::uint64_t AccessPattern::ahead_target(const Stream& stream, PrefetchScale scale) const {
  std::uint64_t window = prefetch_.window.bytes;
  if (prefetch_.mode != config::PrefetchMode::kFixed) {
    const std::uint64_t length = stream.length();
    const auto scaled = static_cast<std::uint64_t>(
        scale.factor * static_cast<double>(std::min(length, kLargestWindow)));
    // A stream is trusted to go as far again as it has come, so at most half is ever wasted.
    window = stream.is_established() && prefetch_.mode != config::PrefetchMode::kNone
                 ? std::min(length, scaled)
                 : 0;
  }
  const std::uint64_t target = stream.end + window;
  return window > kWindowStep ? target - (target % kWindowStep) : target;  // few, whole requests
}

std::uint64_t AccessPattern::widen(std::uint64_t missing, std::uint64_t cached,
                                   std::uint64_t page_size) {
  fetch_allowance_ -= std::min(fetch_allowance_, missing);
  const std::uint64_t width = std::bit_floor(std::min(kWideningFactor * cached, page_size));
  // The piece has at least a sector of the miss in it.
  const std::uint64_t added = width - std::min(width, config::kMinPageSize.bytes);
  if (added > fetch_allowance_) return 0;
  fetch_allowance_ -= added;
  return width;
}

bool AccessPattern::is_new_use(std::uint64_t page, bool from_its_start) {
  auto* const found = std::ranges::find(pages_, page);
  const bool is_recent = found != pages_.end();
  auto* const replaced = is_recent ? found : &pages_.back();
  *replaced = page;
  std::rotate(pages_.begin(), replaced, std::next(replaced));
  return from_its_start || !is_recent;
}

}  // namespace nearfs::policy
