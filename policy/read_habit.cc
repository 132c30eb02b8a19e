#include "policy/read_habit.h"

#include <algorithm>

#include "policy/placement.h"

namespace nearfs::policy {
namespace {

constexpr double kHabitFade = 0.75;
// Fetching ahead is worth while as long as this share of the bytes gets used.
constexpr double kLeastUsedShare = 0.75;

void fade_and_add(double& sum, std::uint64_t bytes) {
  sum = (sum * kHabitFade) + static_cast<double>(bytes);
}

}  // namespace

void ReadHabit::note_file(const AccessPattern& reads, std::uint64_t size) {
  for (const AccessPattern::Stream& stream : reads.streams()) note_stream(stream, size);
  // Without a read at the start, the kernel's page cache may have answered for any of it.
  if (reads.head_bytes() == 0) return;
  bool is_whole = false;
  if (size <= kLargestPrefetchedFile) {
    fade_and_add(small_bytes_, size);
    fade_and_add(small_bytes_read_, std::min(reads.total_bytes(), size));
    is_whole = reads.total_bytes() >= size;
  } else {
    is_whole = streams_large_files_ = reads.head_bytes() >= std::min(size, kStreamedFromStart);
  }
  if (!is_whole) head_ = reads.head_bytes();
}

// The count goes by the stream's shape and not by what was really fetched, so that a program can
// earn prefetch again while it gets none.
void ReadHabit::note_stream(const AccessPattern::Stream& stream, std::uint64_t size) {
  if (!stream.is_established()) return;
  const std::uint64_t overshoot =
      std::min({stream.length(), AccessPattern::kLargestWindow, size - std::min(size, stream.end)});
  fade_and_add(streamed_bytes_, stream.length());
  fade_and_add(overshot_bytes_, overshoot);
  if (overshoot > 0) {
    longest_left_stream_ =
        std::max(stream.length(), longest_left_stream_ - (longest_left_stream_ / 8));
  }
}

std::uint64_t ReadHabit::expected_head(std::uint64_t size) const {
  const bool is_whole = size <= kLargestPrefetchedFile
                            ? small_bytes_read_ >= kLeastUsedShare * small_bytes_
                            : streams_large_files_;
  return is_whole ? size : std::min(size, head_);
}

std::uint64_t ReadHabit::shortest_trusted_stream() const {
  const bool pays = streamed_bytes_ >= kLeastUsedShare * (streamed_bytes_ + overshot_bytes_);
  return pays ? 0 : std::min(2 * longest_left_stream_, AccessPattern::kLargestWindow);
}

}  // namespace nearfs::policy
