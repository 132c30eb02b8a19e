// Bounds how many names are checked at the origin before anyone asks for them. A check that gets
// used pays for two more, so checks that nobody uses soon stop. Not thread-safe.
#pragma once

#include <algorithm>
#include <cstddef>

namespace nearfs::policy {

class CheckBudget {
 public:
  static constexpr std::size_t kMostSaved = 512;
  // So many lookups that had to wait pay for one check. It shows when checking would pay again.
  static constexpr std::size_t kMissesPerCheck = 8;

  std::size_t available() const { return credit_ / kMissesPerCheck; }

  // Returns false, and spends nothing, if there is too little.
  bool spend(std::size_t checks) {
    if (checks > available()) return false;
    credit_ -= checks * kMissesPerCheck;
    return true;
  }
  void note_used() { earn(2 * kMissesPerCheck); }
  void note_miss() { earn(1); }

 private:
  void earn(std::size_t credit) {
    credit_ = std::min(credit_ + credit, kMostSaved * kMissesPerCheck);
  }

  std::size_t credit_ = kMostSaved * kMissesPerCheck;  // in misses
};

}  // namespace nearfs::policy
