#include "policy/access_pattern.h"

#include <algorithm>

#include "policy/placement.h"

namespace nearfs::policy {
namespace {

using config::kKiB;
using config::kMiB;

// A run of reads is a stream once it has both. Less is as likely a header, or one random read.
constexpr std::uint32_t kRequestsOfAStream = 3;
constexpr std::uint64_t kBytesOfAStream = 256 * kKiB;
// The kernel sends several reads at once, and they arrive in any order.
constexpr std::uint64_t kLargestDisorder = 2 * kMiB;
constexpr std::uint64_t kLargestWindow = 32 * kMiB;
constexpr std::uint64_t kWindowStep = kMiB;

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

AccessPattern::Stream& AccessPattern::stream_at(std::uint64_t offset) {
  auto* found = std::ranges::find_if(
      streams_, [offset](const Stream& stream) { return stream.continues_at(offset); });
  if (found == streams_.end()) {
    found = &streams_.back();
    *found = {.begin = offset};
  }
  std::rotate(streams_.begin(), found, std::next(found));
  return streams_.front();
}

AccessPattern::Advice AccessPattern::on_request(std::uint64_t offset, std::uint64_t size,
                                                PrefetchScale scale) {
  Stream& stream = stream_at(offset);
  stream.end = std::max(stream.end, offset + size);
  stream.ahead = std::max(stream.ahead, stream.end);
  stream.requests = std::min(stream.requests + 1, kRequestsOfAStream);

  Advice advice{.ahead_begin = stream.ahead,
                .ahead_end = std::max(stream.ahead, ahead_target(stream, scale))};
  if (sequential_cutoff_) advice.admit_until = stream.begin + sequential_cutoff_->bytes;
  if (max_request_ && size > max_request_->bytes) advice.admit_until = 0;
  advice.admit = offset < advice.admit_until;
  if (!said_read_whole_ && advice.admit_until == UINT64_MAX && stream.begin < kBytesOfAStream &&
      stream.end >= kStreamedFromStart) {
    advice.is_read_whole = said_read_whole_ = true;
  }
  return advice;
}

std::uint64_t AccessPattern::ahead_target(const Stream& stream, PrefetchScale scale) const {
  std::uint64_t window = prefetch_.window.bytes;
  if (prefetch_.mode != config::PrefetchMode::kFixed) {
    const std::uint64_t length = stream.end - stream.begin;
    const bool is_stream = stream.requests >= kRequestsOfAStream && length >= kBytesOfAStream;
    const auto scaled = static_cast<std::uint64_t>(
        scale.factor * static_cast<double>(std::min(length, kLargestWindow)));
    // A stream is trusted to go as far again as it has come, so at most half is ever wasted.
    window =
        is_stream && prefetch_.mode != config::PrefetchMode::kNone ? std::min(length, scaled) : 0;
  }
  const std::uint64_t target = stream.end + window;
  return window > kWindowStep ? target - (target % kWindowStep) : target;  // few, whole requests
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
