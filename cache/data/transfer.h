// Gets the bytes of one fetch, from the shared level or the origin. For one thread.
#pragma once

#include "cache/data/fetcher.h"

namespace nearfs::cache {

class Transfer {
 public:
  Transfer(Content& content, Fetch& fetch, const FetchSource& source, IoGate& origin_gate);

  // Fills in the fetch's images. Returns whether all of the range came.
  Result<bool> read();
  // Whether what came is of the content's version, as far as can be told.
  bool check();
  // Offers it to other hosts if it is good, and otherwise tells them to stop waiting for it.
  void share(bool is_good);

 private:
  using Buffers = std::span<const std::span<char>>;

  std::optional<FileInPool> file_in_pool() const;
  bool may_offer() const;
  Result<std::size_t> read_origin(Buffers buffers, std::uint64_t offset);
  Result<std::size_t> read_shared(Buffers buffers);

  Content& content_;
  Fetch& fetch_;
  const FetchSource& source_;
  IoGate& origin_gate_;
  const std::optional<FileInPool> file_;
  std::optional<SharedRead> shared_;
  bool has_seen_other_version_ = false;
};

}  // namespace nearfs::cache
