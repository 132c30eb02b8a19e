// The phases that a tenant's workload has been in, and the size that met its target in each.
// Not thread-safe.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "policy/monitoring/activity.h"
#include "policy/monitoring/miss_ratio_curve.h"

namespace nearfs::policy {

// What a phase is known by. Both figures are taken so that they do not change with the space that
// the tenant has, or a phase would look new each time that it was given more.
struct Signature {
  // The file level's hit ratio, as a part of both levels'.
  double file_level_part = 0;
  // Hit ratio over bytes used, where the curve reaches two thirds of the target. That stretch is
  // the first to settle in a new phase. 0 if it never gets there.
  double slope = 0;

  static Signature of(const Activity& activity, const MissRatioCurve& curve, double target);
  // Below 1 for the same phase.
  double distance_to(const Signature& other) const;
};

struct Need {
  std::uint64_t least = 0;        // just meets the target
  std::uint64_t comfortable = 0;  // meets it in an unlucky epoch too
};

class PhaseMemory {
 public:
  // Of the nearest phase, if any is near enough.
  std::optional<Need> recall(const Signature& signature) const;
  // In the place of what recall() would give. The phase unseen for longest makes room.
  void remember(const Signature& signature, Need need);

 private:
  struct Phase {
    Signature signature;
    Need need;
  };

  std::vector<Phase>::const_iterator find(const Signature& signature) const;

  std::vector<Phase> phases_;  // the latest last
};

}  // namespace nearfs::policy
