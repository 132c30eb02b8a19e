// Decides how far to fetch ahead of a program that goes through a folder's entries, from how well
// that has paid. Not thread-safe.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

namespace nearfs::policy {

// In entries. The lead is how many are kept fetched ahead of the program.
struct WalkLimits {
  std::size_t visits_to_begin = 0;
  std::size_t first_lead = 0;
  std::size_t longest_lead = 0;
  // For a program that does not keep to the order of the names, if it takes more than the above.
  std::size_t unordered_visits_to_begin = 0;
};

inline constexpr WalkLimits kFileWalk{.visits_to_begin = 3, .first_lead = 8, .longest_lead = 64};
// Small, as a subfolder may cost a stat for every entry in it, and is trusted only for a while.
inline constexpr WalkLimits kFolderWalk{.visits_to_begin = 2, .first_lead = 2, .longest_lead = 6};

// What became of the bytes that were fetched ahead of one program, over all folders.
class WalkPayoff {
 public:
  using Time = std::chrono::steady_clock::time_point;

  explicit WalkPayoff(WalkLimits limits) : usual_(limits) {}

  // Each is for one entry, of which that many bytes were fetched.
  void note_used(Time now, std::uint64_t bytes) {
    note(used_, bytes);
    used_at_ = now;
  }
  void note_wasted(std::uint64_t bytes) { note(wasted_, bytes); }
  // For a walk that begins now: it starts sooner and leads further right after one that paid, and
  // the reverse after waste. `is_descent`: the folder was listed a moment ago, so this is a
  // program.
  WalkLimits limits(Time now, bool is_descent = false) const;

 private:
  // What the calls for an entry cost, in bytes.
  static constexpr double kEntryCost = 64 * 1024;
  static constexpr double kEntriesRemembered = 16;

  void note(double& sum, std::uint64_t bytes);

  WalkLimits usual_;
  // Both fade, and they start even.
  double used_ = kEntryCost * kEntriesRemembered / 2;
  double wasted_ = used_;
  Time used_at_;
};

// One folder's walk.
class WalkLead {
 public:
  explicit WalkLead(WalkLimits limits) : limits_(limits), lead_(limits.first_lead) {}

  void note_visit(bool was_fetched_ahead);
  // How many more to fetch now, when `unvisited` have been fetched and not yet visited.
  std::size_t wanted(std::size_t unvisited, bool is_in_order = true) const;

 private:
  WalkLimits limits_;
  std::size_t visits_ = 0;
  std::size_t lead_;
};

}  // namespace nearfs::policy
