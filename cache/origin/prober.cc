#include "cache/origin/prober.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kOfflineProbePeriod{500};
// A probe can be lost for good while later ones would be answered.
constexpr int kMostProbesPerMount = 4;

}  // namespace

void Prober::tick(Health::Timeout timeout) {
  std::erase_if(unanswered_, [](const Probe& probe) { return probe.errand->wait_for({}); });
  const SteadyTime now = steady_now();
  const SteadyTime answered_at = health_->answered_at();
  if (!health_->outage() && std::ranges::any_of(unanswered_, [&](const Probe& probe) {
        return probe.sent_at > answered_at && now - probe.sent_at > timeout;
      })) {
    health_->note_silence();
  }

  const bool is_due = health_->outage() && now - looked_at_ >= kOfflineProbePeriod;
  if (!is_requested_.exchange(false) && !is_due) return;
  looked_at_ = now;
  const int mount = root_.present_mount();
  if (!may_send(timeout, mount)) return;
  const auto probe = [origin = origin_, health = health_] {
    const SteadyTime began = steady_now();
    const Result<> outcome = origin->probe();
    // One that fails long after another has succeeded speaks of a connection that is history.
    if (outcome || health->answered_at() < began) health->note_probe(outcome, steady_now() - began);
  };
  unanswered_.push_back({.errand = errands_.send(probe), .sent_at = now, .mount = mount});
}

bool Prober::may_send(Health::Timeout timeout, int mount) const {
  int count = 0;
  SteadyTime latest;
  for (const Probe& probe : unanswered_) {
    if (probe.mount != mount) continue;
    ++count;
    latest = probe.sent_at;
  }
  if (count == 0) return true;
  return count < kMostProbesPerMount &&
         (health_->answered_at() > latest || steady_now() - latest > timeout * (1 << (2 * count)));
}

}  // namespace nearfs::cache
