#include "cache/base/attributes.h"

#include <algorithm>

namespace nearfs::cache {
namespace {

using std::chrono::nanoseconds;
using std::chrono::seconds;

// For an origin whose clock is a little behind ours.
constexpr std::chrono::milliseconds kClockLag{100};
// A time further ahead than this was set by hand, and any real change would replace it.
constexpr seconds kLargestClockLead{60};

nanoseconds time_left_after(FileTime time, nanoseconds tick, WallTime now) {
  const std::int64_t now_seconds = std::chrono::floor<seconds>(now).time_since_epoch().count();
  if (time.seconds > now_seconds + kLargestClockLead.count() ||
      time.seconds < now_seconds - kLargestClockLead.count()) {
    return {};
  }
  const WallTime end(seconds(time.seconds) + nanoseconds(time.nanoseconds) + tick);
  return std::max(nanoseconds(), end - now);
}

nanoseconds tick_of(const Version& version, const Traits& traits) {
  return version.has_whole_seconds() ? traits.coarse_tick + kClockLag : kFineTick;
}

}  // namespace

nanoseconds time_left_in_tick(const Version& version, const Traits& traits, WallTime now) {
  const nanoseconds tick = tick_of(version, traits);
  return std::max(time_left_after(version.modified, tick, now),
                  time_left_after(version.changed, tick, now));
}

nanoseconds wait_for_new_mtime(const Version& version, const Traits& traits, WallTime now) {
  const nanoseconds tick = tick_of(version, traits);
  return std::min(tick, time_left_after(version.modified, tick, now));
}

}  // namespace nearfs::cache
