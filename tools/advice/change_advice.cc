// Advice on changes to names and attributes.
#include <fmt/core.h>

#include "tools/advice/findings.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {

void advise_on_changes(const Snapshot& snapshot, std::vector<Finding>& findings) {
  constexpr std::uint64_t kLeastChanges = 200;
  constexpr double kLeastSecondsInAll = 2;
  // An origin that is quicker than this is as good as the cache disk.
  constexpr double kLeastSecondsEach = 0.001;
  constexpr double kLeastPartOfWaiting = 0.1;
  const double all_waiting = snapshot.waited_change_seconds +
                             snapshot.total.hit_latency.sum_seconds +
                             snapshot.total.miss_latency.sum_seconds;
  const double each = snapshot.waited_change_seconds /
                      static_cast<double>(std::max<std::uint64_t>(snapshot.waited_changes, 1));
  if (snapshot.waited_changes < kLeastChanges ||
      snapshot.waited_change_seconds < kLeastSecondsInAll || each < kLeastSecondsEach ||
      snapshot.waited_change_seconds < kLeastPartOfWaiting * all_waiting) {
    return;
  }
  findings.push_back(
      {.kind = "write_deferred",
       .title = fmt::format("Programs waited {:.0f} s for the origin to make, rename, delete or "
                            "change the attributes of files.",
                            snapshot.waited_change_seconds),
       .text = fmt::format(
           "That was {} of {:.1f} ms on average. Under 'write: deferred' they return at "
           "once, also while the origin is away. The origin then lags behind, and a lock "
           "file excludes no other host, so give it to a rule if other hosts write to "
           "some of these folders. A rule that names a write mode keeps it.",
           count_text(snapshot.waited_changes, "call"), each * 1000),
       .config = "write: deferred\n"});
}

}  // namespace nearfs::tools
