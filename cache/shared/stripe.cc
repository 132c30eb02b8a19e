#include "cache/shared/stripe.h"

#include <endian.h>

#include <algorithm>

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

// A value is its kind, the file's inode number, and then any data.
constexpr std::size_t kValueHeadBytes = 1 + sizeof(std::uint64_t);

std::string portable_bytes(std::uint64_t number) {
  const std::uint64_t ordered = htobe64(number);
  return {reinterpret_cast<const char*>(&ordered), sizeof(ordered)};
}

// No two files or versions have the same.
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
  // A bad value would stand in a claim's way, and is better overwritten soon.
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

}  // namespace nearfs::cache
