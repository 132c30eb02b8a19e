#include "cache/shared/shared_read.h"

#include <thread>

namespace nearfs::cache {
namespace {

// Well below memcached's limit on an item, and a close fit for one of its default size classes.
constexpr std::uint64_t kLargestSharedBlock = 64 * config::kKiB;
constexpr std::chrono::milliseconds kFirstPoolPause{1};
constexpr std::chrono::milliseconds kLongestPoolPause{100};

}  // namespace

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
  for (Stripe& stripe : stripes_) {
    for (Stripe::Block& block : stripe.blocks()) {
      if (block.state == state) found.push_back(&block);
    }
  }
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
    // Ours first, since the other host may be waiting for them in turn.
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
