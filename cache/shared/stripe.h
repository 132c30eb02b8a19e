// Neighbouring blocks of a file, which one server has, and what one fetch knows of each. For one
// thread.
#pragma once

#include <span>

#include "cache/base/byte_range.h"
#include "cache/shared/file_in_pool.h"
#include "cache/shared/shared_level.h"

namespace nearfs::cache {

// A host that is about to read a block from the origin puts a claim in its place, so that hosts
// that start together wait for that one. It lapses by itself, in case the host dies.
inline constexpr std::chrono::seconds kClaimLifetime{5};

class Stripe {
 public:
  static constexpr std::uint64_t kBlocks = 16;

  enum class State : std::uint8_t {
    kWanted,   // from the origin
    kAwaited,  // from the host that has claimed it
    kRead,     // from the origin, and not yet offered
    kSettled,
  };
  struct Block {
    ByteRange range;  // of the file
    std::span<char> bytes;
    std::string key;
    State state = State::kWanted;
    bool is_claimed = false;  // by us
  };

  // `range` is whole blocks within one stripe, and `into` has room for it.
  Stripe(SharedLevel& level, const FileInPool& file, std::uint64_t block_size, ByteRange range,
         std::span<char> into);

  std::span<Block> blocks() { return blocks_; }

  // Asks for the blocks in that state. Each becomes settled, awaited or wanted.
  void look_up(State asked);
  // Those that are wanted. One that another host has claimed first becomes awaited.
  void claim();
  // Those that are read.
  void offer();
  // Of the blocks that were not offered.
  void withdraw_claims();

 private:
  enum class Kind : char { kData = 'd', kClaim = 'c' };

  std::vector<Block*> blocks_in(State state);
  std::string seal(const Block& block, Kind kind) const;
  void take(Block& block, const std::string& value);

  SharedLevel* level_;
  std::uint64_t origin_inode_;
  std::string route_;  // the key that chooses the server
  PoolServerRef server_;
  std::vector<Block> blocks_;
  bool has_bad_value_ = false;
};

}  // namespace nearfs::cache
