// Watches the reads or the writes of one open file, and applies its rule to each: whether it is
// admitted, what to fetch ahead of it, and which pages it uses anew. Not thread-safe.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>

#include "config/config.h"

namespace nearfs::policy {

// Multiplies the window of `prefetch: auto`. Above 1 it only lets a long stream go further ahead.
struct PrefetchScale {
  double factor = 1;
};

class AccessPattern {
 public:
  // A run of reads or writes, each of which follows on from the last.
  struct Stream {
    std::uint64_t begin = 0;
    std::uint64_t end = 0;    // of what has been asked for
    std::uint64_t ahead = 0;  // of what has been fetched
    std::uint32_t requests = 0;

    std::uint64_t length() const { return end - begin; }
    // Long enough to fetch ahead of. Less is as likely a header, or one random read.
    bool is_established() const;
    bool is_from_start() const;
    bool continues_at(std::uint64_t offset) const;
  };

  static constexpr std::uint64_t kLargestWindow = 32 * config::kMiB;

  struct Advice {
    Stream stream;     // that the request belongs to
    Stream forgotten;  // the one that it has taken the place of, if it is new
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
  // What the latest request was advised, less what has been followed since.
  Advice latest_advice(PrefetchScale scale) const;
  // Says how far the caller has fetched the latest advice. The rest is advised again.
  void followed_until(std::uint64_t offset) { streams_.front().ahead = offset; }
  // Reading a page piece by piece is one use of it.
  bool is_new_use(std::uint64_t page, bool from_its_start);

  // For a read that is part of no stream and lacks `missing` bytes, from a page of which `cached`
  // are there: the size of the aligned piece to fetch around it, a power of two. It is 0 unless
  // neighbours have been read, or if such reads would then have fetched over twice their size.
  std::uint64_t widen(std::uint64_t missing, std::uint64_t cached, std::uint64_t page_size);

  std::span<const Stream> streams() const { return streams_; }
  // How far it has been read from its very start, and how much in all.
  std::uint64_t head_bytes() const { return head_bytes_; }
  std::uint64_t total_bytes() const { return total_bytes_; }

 private:
  // Makes the request's stream the first. Returns the one that had to go for that.
  Stream select_stream(std::uint64_t offset);
  std::uint64_t ahead_target(const Stream& stream, PrefetchScale scale) const;

  config::Prefetch prefetch_;
  std::optional<config::ByteSize> max_request_;
  std::optional<config::ByteSize> sequential_cutoff_;
  bool said_read_whole_ = false;
  std::uint64_t head_bytes_ = 0;
  std::uint64_t total_bytes_ = 0;
  std::uint64_t fetch_allowance_ = 0;  // for reads that are part of no stream
  // Both have the most recent first. Threads that share a descriptor each have a stream.
  std::array<Stream, 8> streams_{};
  std::array<std::optional<std::uint64_t>, 8> pages_{};
};

}  // namespace nearfs::policy
