#include "cache/services/expirer.h"

#include <algorithm>

namespace nearfs::cache {
namespace {

constexpr std::chrono::seconds kShortestSweepPause{1};
constexpr std::chrono::hours kLongestSweepPause{1};
// A sweep reads the tag of every cached file. It takes a fiftieth of the time at most.
constexpr int kRestPerSweep = 50;

Duration shortest_max_age(const config::Config& config) {
  Duration shortest = config::kNever;
  for (const config::Rule& rule : config.rules) shortest = std::min(shortest, rule.options.max_age);
  return shortest;
}

}  // namespace

TimedTask::Again Expirer::sweep(const std::stop_token& stop) {
  const Duration shortest = shortest_max_age(rules_.in_force()->config());
  if (shortest == config::kNever) return std::nullopt;
  data_.wait_until_loaded();
  const SteadyTime began = steady_now();
  data_.for_each_file([&](const ContentTag& tag) {
    if (partition_of(tag.file) == inodes_.partition() && is_due(tag)) {
      if (const InodeRef inode = inodes_.find(tag.file)) expire(*inode);
    }
    return !stop.stop_requested();
  });
  return std::max<Duration>(std::clamp<Duration>(AgeLimit::precision_of(shortest),
                                                 kShortestSweepPause, kLongestSweepPause),
                            kRestPerSweep * (steady_now() - began));
}

bool Expirer::is_due(const ContentTag& tag) const {
  return tag.age_limit && tag.age_limit->has_passed(clock_.wall()) &&
         tag.valid_bytes > tag.pinned_bytes().value_or(0);
}

void Expirer::expire(Inode& inode) {
  enforcer_.reconsider(inode);  // right after a mount, the tag may have an earlier config's limit
  const ContentRef content = versions_.peek_content(inode);
  if (!content || !is_due(content->current_tag())) return;
  // The kernel may be serving an open file by itself, so it counts as being used.
  if (inode.opens().handles > 0) return placer_.reset_age(*content);
  const std::uint64_t before = content->current_tag().valid_bytes;
  if (!versions_.evict(inode, content)) return;
  const std::uint64_t left = content->is_retired() ? 0 : content->current_tag().valid_bytes;
  counters_.add(&Traffic::expired_bytes, before - std::min(before, left));
}

}  // namespace nearfs::cache
