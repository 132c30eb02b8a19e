// How one program has read its latest files, from which to guess how much of the next it will use.
// Not thread-safe.
#pragma once

#include <cstdint>

#include "config/units.h"
#include "policy/access_pattern.h"

namespace nearfs::policy {

// Only files up to this size are fetched for a program that has yet to open them.
inline constexpr std::uint64_t kLargestPrefetchedFile = 512 * config::kKiB;

class ReadHabit {
 public:
  // The program has closed a file of that size.
  void note_file(const AccessPattern& reads, std::uint64_t size);
  // It has left a stream of reads, in a file of that size.
  void note_stream(const AccessPattern::Stream& stream, std::uint64_t size);

  // How much of a file it is likely to read, once it begins at the start: all, or only a head.
  std::uint64_t expected_head(std::uint64_t size) const;
  // A shorter stream is not worth fetching ahead of, since this program tends to leave those.
  std::uint64_t shortest_trusted_stream() const;

 private:
  // A program is taken to read its files whole until it shows otherwise. Sums fade, so that the
  // latest few files or streams decide.
  double small_bytes_ = 0;
  double small_bytes_read_ = 0;
  bool streams_large_files_ = true;
  std::uint64_t head_ = 0;  // of the latest file that it read only in part

  double streamed_bytes_ = 0;
  double overshot_bytes_ = 0;  // what prefetch brought beyond their ends, or would have
  std::uint64_t longest_left_stream_ = 0;
};

}  // namespace nearfs::policy
