#include "policy/monitoring/use_sampler.h"

#include <algorithm>
#include <utility>

namespace nearfs::policy {
namespace {

constexpr std::size_t kFadedForEachTag = 8;

// SplitMix64's output function.
std::uint64_t sampling_hash(std::uint64_t bits) {
  bits += 0x9E3779B97F4A7C15;
  bits = (bits ^ (bits >> 30U)) * 0xBF58476D1CE4E5B9;
  bits = (bits ^ (bits >> 27U)) * 0x94D049BB133111EB;
  return bits ^ (bits >> 31U);
}

// The coarsest grain at which the item is sampled: its size over its key's hash, scaled to (0, 1].
float grain_limit_of(ItemKey key, std::uint64_t bytes) {
  const float lot =
      static_cast<float>((sampling_hash(std::to_underlying(key)) >> 1U) + 1) * 0x1p-63F;
  return std::min(static_cast<float>(bytes) / lot, 0x1p60F);
}

std::uint32_t file_hash(std::uint64_t file) {
  return static_cast<std::uint32_t>(sampling_hash(file));
}

struct FadedPlace {
  std::size_t slot;
  std::uint16_t fingerprint;  // never 0
};

// Hashed twice, as the first hash is small for every key that is sampled.
FadedPlace faded_place(ItemKey key, std::size_t slots) {
  const std::uint64_t hash = sampling_hash(sampling_hash(std::to_underlying(key)));
  return {.slot = (hash >> 16U) % slots, .fingerprint = static_cast<std::uint16_t>(hash | 1U)};
}

}  // namespace

void TagStack::push(const Tag& tag) {
  if (tags_.size() == sums_.size()) filter([](const Tag&) { return true; });
  positions_.insert(tag.key, static_cast<std::uint32_t>(tags_.size()));
  add_at(tags_.size(), tag.bytes);
  tags_.push_back(tag);
}

std::optional<TagStack::Found> TagStack::take(ItemKey key) {
  const SlabIndex index = positions_.find(key);
  if (index == kNoIndex) return std::nullopt;
  const std::size_t position = positions_[index];
  positions_.erase(index);
  const Found found{.tag = std::exchange(tags_[position], {}),
                    .bytes_above = bytes_ - bytes_until(position)};
  add_at(position, -found.tag.bytes);
  return found;
}

TagStack::Tag TagStack::take_oldest() {
  while (tags_.at(oldest_).bytes == 0) ++oldest_;
  return take(tags_[oldest_].key)->tag;
}

void TagStack::mark_changed(std::uint32_t file) {
  for (Tag& tag : tags_) {
    if (tag.file == file) tag.is_changed = true;
  }
}

// Also closes the gaps, and leaves room for half as many tags again.
void TagStack::filter(const std::function<bool(Tag&)>& keep) {
  const std::size_t room = size() + (size() / 2) + 64;
  std::vector<Tag> before = std::exchange(tags_, {});
  tags_.reserve(room);
  sums_.assign(room, 0);
  oldest_ = bytes_ = 0;
  for (Tag& tag : before) {
    if (tag.bytes == 0) continue;
    const SlabIndex index = positions_.find(tag.key);
    if (!keep(tag)) {
      positions_.erase(index);
      continue;
    }
    positions_[index] = static_cast<std::uint32_t>(tags_.size());
    add_at(tags_.size(), tag.bytes);
    tags_.push_back(tag);
  }
}

std::uint64_t TagStack::file_level_bytes(std::uint64_t depth) const {
  std::uint64_t sum = 0;
  for (auto tag = tags_.rbegin(); tag != tags_.rend() && depth > 0; ++tag) {
    const std::uint64_t bytes = std::min(tag->bytes, depth);
    depth -= bytes;
    if (tag->is_at_file_level) sum += bytes;
  }
  return sum;
}

void TagStack::add_at(std::size_t position, std::uint64_t bytes) {
  bytes_ += bytes;
  for (; position < sums_.size(); position |= position + 1) sums_[position] += bytes;
}

std::uint64_t TagStack::bytes_until(std::size_t position) const {
  std::uint64_t sum = 0;
  for (std::size_t end = position + 1; end > 0; end &= end - 1) sum += sums_[end - 1];
  return sum;
}

UseSampler::UseSampler(std::uint64_t cache_bytes, std::size_t most_tags)
    : most_tags_(std::max<std::size_t>(most_tags, 1)) {
  resize(cache_bytes);
}

bool UseSampler::is_sampled(ItemKey key, std::uint64_t bytes) const {
  return static_cast<std::uint64_t>(grain_limit_of(key, bytes)) >=
         grain_.load(std::memory_order_relaxed);
}

void UseSampler::note(const Use& use) {
  if (!is_sampled(use.key, use.bytes)) return;
  const std::uint64_t stands_for = std::max(use.bytes, grain_.load());
  const std::optional<TagStack::Found> found = stack_.take(use.key);
  if (use.kind != Use::Kind::kStore) count(use, found, stands_for);
  add_to_record(use, found && found->tag.is_changed);
  stack_.push({.key = use.key,
               .bytes = stands_for,
               .grain_limit = grain_limit_of(use.key, use.bytes),
               .file = file_hash(use.file) & TagStack::kFileMask,
               .is_at_file_level = use.level == Level::kFile});
  keep_bounds();
}

void UseSampler::count(const Use& use, const std::optional<TagStack::Found>& found,
                       std::uint64_t stands_for) {
  const bool is_changed = found && found->tag.is_changed;
  epoch_.curve.add_sample(
      found && !is_changed ? std::optional(found->bytes_above + use.bytes) : std::nullopt,
      stands_for);
  if (use.kind != Use::Kind::kMiss) return;
  const auto has_faded = [&] {
    if (faded_.empty()) return false;
    const FadedPlace place = faded_place(use.key, faded_.size());
    return faded_[place.slot] == place.fingerprint;
  };
  if (is_changed) {
    epoch_.misses.changed += stands_for;
  } else if (found || has_faded()) {
    epoch_.misses.capacity += stands_for;
  } else {
    epoch_.misses.first_touch += stands_for;
  }
}

void UseSampler::add_to_record(const Use& use, bool is_changed) {
  using enum RecordedUse::Kind;
  const std::uint64_t blocks = std::clamp<std::uint64_t>(use.bytes / kRecordedBlock, 1, UINT16_MAX);
  const std::uint64_t read = read_bytes_.load(std::memory_order_relaxed);
  const RecordedUse::Kind kind_of_read = is_changed ? kReadOfChanged : kRead;
  // The low bits of the hash, as the high ones are small for every key that is sampled.
  record_.add({.key = static_cast<std::uint32_t>(sampling_hash(std::to_underlying(use.key))),
               .grain_limit = grain_limit_of(use.key, use.bytes),
               .read_bytes = static_cast<float>(read - std::exchange(recorded_bytes_, read)),
               .second = static_cast<std::uint32_t>(now_.time_since_epoch().count()),
               .blocks = static_cast<std::uint16_t>(blocks),
               .kind = use.kind == Use::Kind::kStore ? kStore : kind_of_read});
}

void UseSampler::keep_bounds() {
  while (stack_.bytes() > epoch_.curve.horizon()) {
    faded_.resize(kFadedForEachTag * most_tags_);
    const FadedPlace place = faded_place(stack_.take_oldest().key, faded_.size());
    faded_[place.slot] = place.fingerprint;
  }
  if (stack_.size() > most_tags_) coarsen();
}

// Drops an eighth of the tags, so that it is seldom needed.
void UseSampler::coarsen() {
  std::vector<float> limits;
  stack_.filter([&](const TagStack::Tag& tag) {
    limits.push_back(tag.grain_limit);
    return true;
  });
  const auto last_dropped = limits.begin() + (std::ssize(limits) / 8);
  std::ranges::nth_element(limits, last_dropped);
  const std::uint64_t grain = static_cast<std::uint64_t>(*last_dropped) + 1;
  grain_ = grain;
  record_.raise_grain(grain);
  stack_.filter([&](TagStack::Tag& tag) {
    tag.bytes = std::max(tag.bytes, grain);
    return tag.grain_limit > *last_dropped;
  });
}

void UseSampler::note_changed(std::uint64_t file) {
  stack_.mark_changed(file_hash(file) & TagStack::kFileMask);
}

config::LevelShares UseSampler::level_shares(std::uint64_t bytes) const {
  constexpr std::uint32_t kWhole = 1000;
  const auto part = ratio_of(stack_.file_level_bytes(bytes), std::min(bytes, stack_.bytes()));
  if (!part) return {};
  // Neither gets none, as the next phase may be all at that level.
  const auto file = std::clamp(static_cast<std::uint32_t>(*part * kWhole), 20U, kWhole - 20);
  return {.file = file, .block = kWhole - file};
}

Sample UseSampler::so_far() const {
  Sample sample = epoch_;
  sample.curve.add_reads(read_bytes_);
  return sample;
}

Sample UseSampler::close_epoch() {
  const std::uint64_t read = read_bytes_.exchange(0);
  recorded_bytes_ -= read;
  epoch_.curve.add_reads(read);
  return std::exchange(epoch_, {.curve = MissRatioCurve(epoch_.curve.horizon())});
}

void UseSampler::resize(std::uint64_t cache_bytes) {
  const std::uint64_t horizon = kHorizonInCaches * std::max<std::uint64_t>(cache_bytes, 1);
  if (horizon == epoch_.curve.horizon()) return;
  // The grain would be too coarse, and what it has passed over cannot be got back.
  if (horizon < epoch_.curve.horizon() / 2) {
    stack_ = {};
    grain_ = 1;
    record_.clear();
  }
  record_.set_horizon(horizon);
  recorded_bytes_ -= read_bytes_.exchange(0);
  epoch_ = {.curve = MissRatioCurve(horizon)};
}

}  // namespace nearfs::policy
