#include "policy/monitoring/miss_ratio_curve.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "policy/monitoring/activity.h"

namespace nearfs::policy {

void MissRatioCurve::add_sample(std::optional<std::uint64_t> distance, std::uint64_t bytes) {
  samples_ += 1;
  if (!distance || *distance > horizon_) {
    beyond_ += static_cast<double>(bytes);
    return;
  }
  const double step = std::max(std::ceil(position_of(*distance)) - 1, 0.0);
  gains_.at(static_cast<std::size_t>(step)) += static_cast<double>(bytes);
}

MissRatioCurve& MissRatioCurve::operator+=(const MissRatioCurve& other) {
  if (other.horizon_ != horizon_) return *this = other;
  samples_ += other.samples_;
  read_bytes_ += other.read_bytes_;
  beyond_ += other.beyond_;
  std::ranges::transform(gains_, other.gains_, gains_.begin(), std::plus());
  return *this;
}

void MissRatioCurve::fade(double factor) {
  samples_ *= factor;
  read_bytes_ *= factor;
  beyond_ *= factor;
  for (double& gain : gains_) gain *= factor;
}

double MissRatioCurve::miss_ratio(std::uint64_t size) const {
  if (size == 0) return 1;
  const double position = position_of(size);
  double missed = beyond_;
  for (auto step = static_cast<std::size_t>(position); step < kSteps; ++step) {
    missed += gains_.at(step) * std::min(static_cast<double>(step + 1) - position, 1.0);
  }
  return share_of_reads(missed);
}

std::optional<std::uint64_t> MissRatioCurve::size_for(double hit_ratio) const {
  const auto is_enough = [&](double missed) { return 1 - share_of_reads(missed) >= hit_ratio; };
  double missed = beyond_;
  if (!is_enough(missed)) return std::nullopt;
  // Whole steps, as a loop gains everything at one point within its step.
  std::size_t steps = kSteps;
  while (steps > 1 && is_enough(missed += gains_.at(steps - 1))) --steps;
  return scale_bytes(horizon_, static_cast<double>(steps * steps) / (kSteps * kSteps));
}

std::uint64_t MissRatioCurve::useful_size() const {
  return size_for(hit_ratio(horizon_) - 0.01).value_or(0);
}

double MissRatioCurve::position_of(std::uint64_t size) const {
  return kSteps * std::sqrt(ratio_of(std::min(size, horizon_), horizon_).value_or(1));
}

double MissRatioCurve::share_of_reads(double bytes) const {
  return read_bytes_ > 0 ? std::min(bytes / read_bytes_, 1.0) : 1;
}

}  // namespace nearfs::policy
