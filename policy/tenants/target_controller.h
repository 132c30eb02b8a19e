// Works out, epoch by epoch, how much space one tenant needs for its target hit ratio.
// Not thread-safe.
#pragma once

#include <optional>

#include "policy/tenants/phase_memory.h"

namespace nearfs::policy {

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

  double target() const { return target_; }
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
  std::optional<std::uint64_t>
      enough_;              // the least that has met the target, and not missed it since
  double curve_error_ = 0;  // how much more the curve promises than the real policy gives
};

}  // namespace nearfs::policy
