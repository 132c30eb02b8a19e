#include "mtimes.h"

#include <ctime>

#include "common/trials.h"

namespace nearfs::cache {

void Mtimes::note_write(ino_t file) {
  timespec now{};
  ::clock_gettime(CLOCK_REALTIME_COARSE, &now);  // the origin's clock
  bounds_[file] = {.earliest = {now.tv_sec, static_cast<std::uint32_t>(now.tv_nsec)}};
}

void Mtimes::note_possible_change(ino_t file) { bounds_.erase(file); }

void Mtimes::demand_allows(ino_t file, FileTime seen, const std::string& what) {
  const Bounds bounds = bounds_[file];
  demand(seen >= bounds.earliest, what + " has too early an mtime");
  demand(seen <= bounds.latest.value_or(to_file_time(kSystemClock.wall())),
         what + " has too late an mtime");
  note_set(file, seen);
}

}  // namespace nearfs::cache
