// Watches the reads or the writes of one open file, and applies its rule to each: whether it is
// admitted, what to fetch ahead of it, and which pages it uses anew. Not thread-safe.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "config/config.h"

namespace nearfs::policy {

// Multiplies the window of `prefetch: auto`. Above 1 it only lets a long stream go further ahead.
struct PrefetchScale {
  double factor = 1;
};

class AccessPattern {
 public:
  struct Advice {
    bool admit = true;
    // Offsets in the file. Often empty.
    std::uint64_t ahead_begin = 0;
    std::uint64_t ahead_end = 0;
    // What is fetched ahead from this offset on is not admitted.
    std::uint64_t admit_until = UINT64_MAX;
    // True only the first time that the file is seen to be streamed from its start.
    bool is_read_whole = false;
  };

  explicit AccessPattern(const config::RuleOptions& options);

  Advice on_request(std::uint64_t offset, std::uint64_t size, PrefetchScale scale = {});
  // Says how far the caller has fetched the latest advice. The rest is advised again.
  void followed_until(std::uint64_t offset) { streams_.front().ahead = offset; }
  // Reading a page piece by piece is one use of it.
  bool is_new_use(std::uint64_t page, bool from_its_start);

 private:
  struct Stream {
    std::uint64_t begin = 0;
    std::uint64_t end = 0;    // of what has been asked for
    std::uint64_t ahead = 0;  // of what has been fetched
    std::uint32_t requests = 0;

    bool continues_at(std::uint64_t offset) const;
  };

  Stream& stream_at(std::uint64_t offset);
  std::uint64_t ahead_target(const Stream& stream, PrefetchScale scale) const;

  config::Prefetch prefetch_;
  std::optional<config::ByteSize> max_request_;
  std::optional<config::ByteSize> sequential_cutoff_;
  bool said_read_whole_ = false;
  // Both have the most recent first. Threads that share a descriptor each have a stream.
  std::array<Stream, 8> streams_{};
  std::array<std::optional<std::uint64_t>, 8> pages_{};
};

}  // namespace nearfs::policy
