// Works out, epoch by epoch, how much space one tenant needs for its target hit ratio.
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

// The phases that a tenant's workload has been in, and the size that met its target in each.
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

// It stands until the next one, so a tenant that was given less asks again in every epoch.
struct SizeRequest {
  // Empty if no size is known to meet the target.
  std::optional<Need> need;
  // The phase is new and has not shown enough yet. Any need is a guess.
  bool is_learning = false;
};

class TargetController {
 public:
  explicit TargetController(double target) : target_(target) {}

  // The curve is that of the epoch alone.
  void close_epoch(const Period& epoch, const MissRatioCurve& curve);

  const SizeRequest& request() const { return request_; }
  // In the last epoch that had reads, or if none has had.
  bool is_met() const { return is_met_; }

 private:
  // Epochs taken together until they have samples enough to be judged.
  struct Evidence {
    Period period;
    MissRatioCurve curve;
  };

  void judge(const Evidence& seen);
  void enter_phase(const Signature& signature, const Evidence& seen);
  void stay_in_phase(const Signature& signature, const Evidence& seen);
  void calibrate(const Evidence& seen);
  std::optional<Need> work_out(const MissRatioCurve& curve) const;
  SizeRequest guess(const MissRatioCurve& curve) const;

  double target_;
  SizeRequest request_{.is_learning = true};
  bool is_met_ = true;
  Evidence pending_;
  PhaseMemory memory_;
  std::uint64_t used_before_ = 0;  // at the last judgement

  // Of the present phase.
  std::optional<Signature> signature_;
  int age_ = 0;
  bool is_recalled_ = false;
  MissRatioCurve curve_;
  // The least size that has met the target, and not missed it since.
  std::optional<std::uint64_t> enough_;
  double curve_error_ = 0;  // how much more the curve promises than the real policy gives
};

}  // namespace nearfs::policy
