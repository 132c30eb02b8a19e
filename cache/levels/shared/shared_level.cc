#include "cache/levels/shared/shared_level.h"

#include <endian.h>

#include <algorithm>
#include <thread>

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

// Well below memcached's limit on an item, and a close fit for one of its default size classes.
constexpr std::uint64_t kLargestSharedBlock = 64 * config::kKiB;
constexpr std::chrono::milliseconds kFirstPoolPause{1};
constexpr std::chrono::milliseconds kLongestPoolPause{100};
// A host that is about to read a block from the origin puts a claim in its place, so that hosts
// that start together wait for that one. It lapses by itself, in case the host dies.
constexpr std::chrono::seconds kClaimLifetime{5};
// A value is its kind, the file's inode number, and then any data.
constexpr std::size_t kValueHeadBytes = 1 + sizeof(std::uint64_t);

std::string portable_bytes(std::uint64_t number) {
  const std::uint64_t ordered = htobe64(number);
  return {reinterpret_cast<const char*>(&ordered), sizeof(ordered)};
}

// Unique to the file, its version and the block size.
std::string name_in_pool(const FileInPool& file, std::uint64_t block_size) {
  std::string name;
  for (const std::string& text : {file.name_space, file.path})
    name += portable_bytes(text.size()) + text;
  for (const FileTime time : {file.version.modified, file.version.changed})
    name +=
        portable_bytes(static_cast<std::uint64_t>(time.seconds)) + portable_bytes(time.nanoseconds);
  return name + portable_bytes(file.version.size) + portable_bytes(block_size);
}

}  // namespace

Stripe::Stripe(SharedLevel& level, const FileInPool& file, std::uint64_t block_size,
               ByteRange range, std::span<char> into)
    : level_(&level), origin_inode_(file.origin_inode) {
  const std::string name = name_in_pool(file, block_size);
  const auto key_at = [&](std::uint64_t offset) {
    return level.secret.key_for(name + portable_bytes(offset));
  };
  route_ = key_at(range.begin - (range.begin % (kBlocks * block_size)));
  for (std::uint64_t offset = range.begin; offset < range.end; offset += block_size) {
    const ByteRange block = ByteRange::at(offset, block_size).within(range);
    blocks_.push_back(
        {.range = block, .bytes = block.relative_to(range.begin).of(into), .key = key_at(offset)});
  }
}

std::vector<Stripe::Block*> Stripe::blocks_in(State state) {
  std::vector<Block*> found;
  for (Block& block : blocks_) {
    if (block.state == state) found.push_back(&block);
  }
  return found;
}

std::string Stripe::seal(const Block& block, Kind kind) const {
  std::string plain = std::to_underlying(kind) + portable_bytes(origin_inode_);
  if (kind == Kind::kData) plain.append(block.bytes.data(), block.bytes.size());
  return level_->secret.seal(block.key, plain);
}

void Stripe::take(Block& block, const std::string& value) {
  const std::string plain = level_->secret.open(block.key, value).value_or("");
  if (plain.size() == kValueHeadBytes && Kind{plain.front()} == Kind::kClaim) {
    block.state = State::kAwaited;
    return;
  }
  const auto is_of = [&](std::uint64_t inode) {
    return plain.compare(1, sizeof(inode), portable_bytes(inode)) == 0;
  };
  if (plain.size() != kValueHeadBytes + block.bytes.size() || Kind{plain.front()} != Kind::kData ||
      (origin_inode_ != 0 && !is_of(origin_inode_) && !is_of(0))) {
    level_->counters.add(&Traffic::shared_rejected);
    has_bad_value_ = true;
    return;
  }
  copy_bytes(std::span(plain).subspan(kValueHeadBytes), block.bytes.data());
  block.state = State::kSettled;
  level_->counters.add(&Traffic::shared_hits);
  level_->counters.add(&Traffic::shared_hit_bytes, block.bytes.size());
}

void Stripe::look_up(State asked) {
  const std::vector<Block*> blocks = blocks_in(asked);
  if (blocks.empty()) return;
  std::vector<std::string> keys(blocks.size());
  std::ranges::transform(blocks, keys.begin(), &Block::key);
  server_ = level_->pool.server_for(route_);
  std::optional<PoolItems> found;
  if (server_)
    found = server_->ask<PoolItems>([keys](PoolConnection& pool) { return pool.get(keys); });
  for (Block* const block : blocks) {
    block->state = State::kWanted;
    if (found && found->contains(block->key)) take(*block, found->at(block->key));
  }
}

void Stripe::claim() {
  const std::vector<Block*> blocks = blocks_in(State::kWanted);
  // A bad value would make the claim fail, so the blocks are just read and overwritten.
  if (blocks.empty() || !server_ || has_bad_value_) return;
  PoolItems claims;
  for (const Block* const block : blocks) claims[block->key] = seal(*block, Kind::kClaim);
  const auto granted =
      server_->ask<std::vector<std::string>>([claims = std::move(claims)](PoolConnection& pool) {
        return pool.add(claims, kClaimLifetime);
      });
  if (!granted) return;
  for (Block* const block : blocks) {
    block->is_claimed = std::ranges::count(*granted, block->key) > 0;
    if (!block->is_claimed) block->state = State::kAwaited;
  }
}

void Stripe::offer() {
  const std::vector<Block*> blocks = blocks_in(State::kRead);
  for (Block* const block : blocks) {
    block->state = State::kSettled;
    block->is_claimed = false;
  }
  const PoolServerRef server = blocks.empty() ? nullptr : level_->pool.server_for(route_);
  if (!server) return;
  const auto items = std::make_shared<PoolItems>();
  for (const Block* const block : blocks) (*items)[block->key] = seal(*block, Kind::kData);
  const auto stored = server->ask<std::vector<std::string>>(
      [items](PoolConnection& pool) { return pool.set(*items); });
  if (!stored) return;
  if (stored->size() < blocks.size()) level_->counters.add(&Traffic::shared_errors);
  for (const Block* const block : blocks) {
    if (std::ranges::count(*stored, block->key) > 0)
      level_->counters.add(&Traffic::shared_published_bytes, block->bytes.size());
  }
}

void Stripe::withdraw_claims() {
  std::vector<std::string> keys;
  for (Block& block : blocks_) {
    if (std::exchange(block.is_claimed, false)) keys.push_back(block.key);
  }
  if (keys.empty() || !server_) return;
  server_->ask<bool>([keys](PoolConnection& pool) -> PoolResult<bool> {
    NEARFS_TRY(pool.erase(keys));
    return true;
  });
}

SharedRead::SharedRead(SharedLevel& level, const FileInPool& file, std::uint64_t page_size,
                       ByteRange wanted, Source source)
    : counters_(level.counters), source_(std::move(source)), wanted_(wanted) {
  const std::uint64_t block = std::min(page_size, kLargestSharedBlock);
  range_ = ByteRange{wanted.begin - (wanted.begin % block), round_up(wanted.end, block)}.within(
      {0, file.version.size});
  bytes_.resize(range_.size());
  for (ByteRange left = range_; !left.empty();) {
    const ByteRange part = left.within({0, round_up(left.begin + 1, Stripe::kBlocks * block)});
    stripes_.emplace_back(level, file, block, part,
                          part.relative_to(range_.begin).of(std::span(bytes_)));
    left.begin = part.end;
  }
}

std::vector<Stripe::Block*> SharedRead::blocks_in(Stripe::State state) {
  std::vector<Stripe::Block*> found;
  for (Stripe& stripe : stripes_)
    std::ranges::copy(stripe.blocks_in(state), std::back_inserter(found));
  return found;
}

Result<std::span<const char>> SharedRead::read() {
  // Long enough for one other host to take over from one that has died.
  const SteadyTime give_up_at = steady_now() + (2 * kClaimLifetime);
  for (Stripe& stripe : stripes_) stripe.look_up(Stripe::State::kWanted);
  while (true) {
    for (Stripe& stripe : stripes_) {
      if (source_.is_unchanged && steady_now() < give_up_at) stripe.claim();
    }
    NEARFS_TRY(read_wanted());
    if (blocks_in(Stripe::State::kAwaited).empty()) break;
    // Offer our blocks first, since the other host may be waiting for them in turn.
    if (source_.is_unchanged && !blocks_in(Stripe::State::kRead).empty())
      conclude(source_.is_unchanged());
    await_others(give_up_at);
  }
  const ByteRange came = wanted_.within(range_);
  if (came.empty()) return std::span<const char>();
  return came.relative_to(range_.begin).of(std::span<const char>(bytes_));
}

Result<> SharedRead::read_wanted() {
  RangeSet runs;
  for (Stripe::Block* const block : blocks_in(Stripe::State::kWanted)) {
    runs.add(block->range);
    block->state = Stripe::State::kRead;
    counters_.add(&Traffic::shared_misses);
    counters_.add(&Traffic::shared_miss_bytes, block->range.size());
  }
  for (const ByteRange run : runs.ranges()) {
    has_used_origin_ = true;
    const Result<std::size_t> count =
        source_.read(run.relative_to(range_.begin).of(std::span(bytes_)), run.begin);
    if (count == run.size()) continue;
    is_short_ = true;
    range_.end = std::min(range_.end, run.begin + NEARFS_TRY(count));
    break;
  }
  return {};
}

// Returns once none is awaited, or one is wanted again.
void SharedRead::await_others(SteadyTime give_up_at) {
  for (auto pause = kFirstPoolPause; steady_now() < give_up_at;
       pause = std::min(pause + (pause / 2) + kFirstPoolPause, kLongestPoolPause)) {
    std::this_thread::sleep_for(pause);
    for (Stripe& stripe : stripes_) stripe.look_up(Stripe::State::kAwaited);
    if (blocks_in(Stripe::State::kAwaited).empty() || !blocks_in(Stripe::State::kWanted).empty())
      return;
  }
  for (Stripe::Block* const block : blocks_in(Stripe::State::kAwaited))
    block->state = Stripe::State::kWanted;
}

void SharedRead::conclude(bool is_good) {
  for (Stripe& stripe : stripes_) {
    if (is_good && !is_short_ && source_.is_unchanged) stripe.offer();
    stripe.withdraw_claims();
  }
  for (Stripe::Block* const block : blocks_in(Stripe::State::kRead))
    block->state = Stripe::State::kSettled;
}

}  // namespace nearfs::cache
