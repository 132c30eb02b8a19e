// The level that hosts share: blocks of files in a pool of memcached servers. docs/sharing.md gives
// the design. Thread-safe, but for a read and its stripes.
#pragma once

#include <functional>
#include <span>
#include <string>

#include "cache/base/attributes.h"
#include "cache/base/byte_range.h"
#include "cache/levels/shared/pool.h"
#include "cache/levels/shared/secret.h"

namespace nearfs::cache {

struct SharedLevel {
  SharedLevel(const config::SharedSettings& settings, const Secret& its_secret,
              Counters& its_counters, Scheduler& scheduler)
      : secret(its_secret), counters(its_counters), pool(settings, its_counters, scheduler) {}

  const Secret secret;
  Counters& counters;
  Pool pool;
};

// A file at one version, as every host sees it. A plain value.
struct FileInPool {
  std::string name_space;
  std::string path;
  Version version;
  // 0 if the origin's inode numbers may differ between hosts. It is checked in the value and is not
  // part of the key, so that a host that knows it still shares with one that does not.
  std::uint64_t origin_inode = 0;

  bool operator==(const FileInPool&) const = default;
};

// Neighbouring blocks of a file, which are all on one server, and what one read knows of each.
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

  std::vector<Block*> blocks_in(State state);

  // Asks for the blocks in that state. Each becomes settled, awaited or wanted.
  void look_up(State asked);
  // Claims the wanted blocks. One that another host has claimed first becomes awaited.
  void claim();
  // Stores the blocks that were read from the origin in the pool.
  void offer();
  // Deletes our claims on the blocks that were not offered.
  void withdraw_claims();

 private:
  enum class Kind : char { kData = 'd', kClaim = 'c' };

  std::string seal(const Block& block, Kind kind) const;
  void take(Block& block, const std::string& value);

  SharedLevel* level_;
  std::uint64_t origin_inode_;
  std::string route_;  // the key that chooses the server
  PoolServerRef server_;
  std::vector<Block> blocks_;
  bool has_bad_value_ = false;
};

// Reads one range of a file: from the pool as far as that has it, and from the origin otherwise.
// For one thread.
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
  // Call it after read(), even one that failed. Offers what was read if `is_good`, that is, if the
  // file still has its version. Withdraws the other claims.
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
