// The share of the bytes read that would miss in an LRU cache, for each size up to a horizon.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

namespace nearfs::policy {

class MissRatioCurve {
 public:
  MissRatioCurve() = default;
  explicit MissRatioCurve(std::uint64_t horizon) : horizon_(horizon) {}

  // One sample that stands for `bytes` of reads, which a cache of `distance` would have hit.
  // Without a distance, none would.
  void add_sample(std::optional<std::uint64_t> distance, std::uint64_t bytes);
  // All that was read, sampled or not. Whether a few hot items are in the sample is luck, so what
  // the samples add up to is not trusted: the difference is taken to hit at any size.
  void add_reads(std::uint64_t bytes) { read_bytes_ += static_cast<double>(bytes); }
  // If `other` has another horizon, it replaces this curve.
  MissRatioCurve& operator+=(const MissRatioCurve& other);
  // Scales the weight of all that has been added so far, so that later samples count for more.
  void fade(double factor);

  std::uint64_t horizon() const { return horizon_; }
  double samples() const { return samples_; }
  // 1 if nothing was read.
  double miss_ratio(std::uint64_t size) const;
  double hit_ratio(std::uint64_t size) const { return 1 - miss_ratio(size); }
  // The least size that hits as often, if any up to the horizon does.
  std::optional<std::uint64_t> size_for(double hit_ratio) const;
  // The size beyond which there is under a hundredth to gain.
  std::uint64_t useful_size() const;

 private:
  // The steps widen with the size, so that a small tenant has several too.
  static constexpr std::size_t kSteps = 256;

  double position_of(std::uint64_t size) const;
  double share_of_reads(double bytes) const;

  std::uint64_t horizon_ = 1;
  double samples_ = 0;
  double read_bytes_ = 0;
  double beyond_ = 0;                   // what misses at every size
  std::array<double, kSteps> gains_{};  // what begins to hit within each step
};

}  // namespace nearfs::policy
