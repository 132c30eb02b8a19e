// Tells whether data is being read in a *cycle*: each item once, and then each again, in the same
// order (a loop) or in a new one (training epochs). Having just been used then makes an item no
// likelier to be used next, so nothing is gained by replacing one item of the cycle with another.
// It also tells which items the cycle has left behind. Not thread-safe.
//
// Whatever the order, a whole cycle lies between a use of an item and its use after next. A reuse
// that fits this is *in turn*, and is evidence of a cycle. One that comes sooner is strong evidence
// against. Amounts of data are in caches throughout.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "policy/eviction/adaptive/key_sample.h"

namespace nearfs::policy {

class CycleWatch {
 public:
  enum class Found : std::uint8_t { kMissing, kNewcomer, kProtected };

  struct Use {
    ItemKey key{};
    Weight weight = 1;
    Found found = Found::kMissing;
    Tick now{};
  };

  void note_use(const Use& use, std::uint64_t capacity, std::size_t resident_items);
  // True if the item has only now grown heavy enough to be watched, so its miss is yet to be noted.
  bool note_weight(ItemKey key, Weight before, Weight after);

  bool in_cycle() const { return in_cycle_; }
  // Whether an item that missed is taken for a part of the cycle, rather than for new data.
  bool is_in_cycle(ItemKey key, Weight weight);
  // Whether the cycle goes on without what was last used then.
  bool has_left_behind(Tick used) const;
  bool misses_are_reuses() const { return misses_are_reuses_; }
  // Much new data has been read, and nothing has been reused in turn meanwhile.
  bool has_moved_on() const;

  // What has been learnt, in four bits, to carry across a restart with each resident item.
  std::uint8_t state() const;
  void recall(ItemKey key, Weight weight, std::uint8_t state);

 private:
  void forget();
  void note_first_use(const Use& use);
  void note_reuse(SampledKey& known, const Use& use);
  void note_miss(double share, bool is_reuse);
  void weigh_reuse(const SampledKey& known, Found found, double distance, bool in_turn);
  void add_evidence(double amount);
  bool is_in_turn(const SampledKey& known, double distance) const;
  std::optional<Tick> start_by_second_use(const SampledKey& known);
  void note_start(std::optional<Tick> start);

  KeySample sample_;
  bool in_cycle_ = false;
  double evidence_ = 0;
  double usual_distance_ = 0;  // of the latest reuses in turn
  // How much more reuse in turn counts as evidence. Misses renew it: data that fits is no cycle.
  double credit_ = 0;
  double new_data_ = 0;    // since the last reuse in turn
  double reuse_run_ = 0;   // reuse that no new data or recalled item has interrupted
  unsigned receding_ = 0;  // second uses in a row that each reached further back
  bool last_use_was_first_ = false;
  bool misses_are_reuses_ = false;
  // A key that the sample does not know may be old all the same, as after a restart.
  bool has_forgotten_ = false;
  double unknown_since_forgetting_ = 0;
  // The last moment at which the data from before a restart is known to have been in use.
  std::optional<Tick> recalled_in_use_;
  // By each of the latest reuses, the time since which all data of the cycle has been used. Empty
  // where a reuse could not tell.
  std::array<std::optional<Tick>, 3> starts_;
};

}  // namespace nearfs::policy
