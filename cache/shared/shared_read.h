// One range of a file, taken from the pool as far as that has it and from the origin otherwise.
// For one thread.
#pragma once

#include <functional>

#include "cache/shared/stripe.h"

namespace nearfs::cache {

class SharedRead {
 public:
  struct Source {
    // Short only at the end of the file.
    std::function<Result<std::size_t>(std::span<char>, std::uint64_t offset)> read;
    // Whether all that has been read is of the version that was asked for. Null if none of it is
    // to be offered.
    std::function<bool()> is_unchanged;
  };

  SharedRead(SharedLevel& level, const FileInPool& file, std::uint64_t page_size, ByteRange wanted,
             Source source);
  SharedRead(const SharedRead&) = delete;
  SharedRead& operator=(const SharedRead&) = delete;

  // The wanted bytes, or fewer if the file ends early. Only the origin can fail it.
  Result<std::span<const char>> read();
  bool has_used_origin() const { return has_used_origin_; }
  // After read(), whatever came of it. `is_good` is as Source::is_unchanged.
  void conclude(bool is_good);

 private:
  std::vector<Stripe::Block*> blocks_in(Stripe::State state);
  Result<> read_wanted();
  void await_others(SteadyTime give_up_at);

  Counters& counters_;
  const Source source_;
  const ByteRange wanted_;
  ByteRange range_;  // in whole blocks, and then cut to the end of the file
  std::vector<char> bytes_;
  std::vector<Stripe> stripes_;
  bool has_used_origin_ = false;
  bool is_short_ = false;
};

}  // namespace nearfs::cache
