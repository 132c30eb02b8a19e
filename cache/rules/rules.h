// The rules and pins in force, applied to files of the tree. Thread-safe.
#pragma once

#include <memory>

#include "cache/metadata/names.h"
#include "cache/rules/pin_marks.h"
#include "policy/rule_set.h"

namespace nearfs::cache {

using RuleSetRef = std::shared_ptr<const policy::RuleSet>;

// A decision for one file, with the pin command's marks taken into account.
struct Verdict {
  RuleSetRef rules;
  policy::Decision decision;
  // While both are as they were, so is the decision.
  std::uint64_t generation = 0;
  std::size_t size_band = 0;

  // What is excluded is never kept in the cache, dirty or not.
  config::WriteMode write_mode() const {
    return admits() ? decision.treatment.write : config::WriteMode::kThrough;
  }
  bool admits() const {
    return !decision.excluded && decision.treatment.cache != config::CacheMode::kNone;
  }
};

class Rules {
 public:
  Rules(TagStore& tags, Names& names, Partition partition, RuleSetRef rules, WallTime era_began);

  RuleSetRef in_force() const;
  void replace(RuleSetRef rules);
  // `listener` is told when metadata may be trusted for less long than it was.
  void on_trust_changed(std::function<void()> listener);
  PinMarks& marks() { return marks_; }
  // Whether one file can be treated differently from another.
  bool tell_files_apart() const { return has_rules_ || !marks_.empty(); }
  // After a rename, or a change of the marks.
  void outdate_verdicts() { ++generation_; }
  std::uint64_t generation() const { return generation_; }

  // Of a file's names, one that pins it, or else one that lets it be cached. "" if it has none.
  std::string deciding_path(Inode& inode);
  Verdict decide(Inode& inode, policy::Caller* caller);
  Verdict decide(const policy::Subject& subject);
  bool still_holds(const Verdict& verdict, std::uint64_t size) const;

  // For how long metadata is trusted.
  config::Duration revalidate(Inode& inode);
  config::Duration revalidate(Place place, std::uint64_t size);
  // How much of that is left for something that was checked at that time.
  config::Duration trust_left(WallTime checked_at, config::Duration revalidate) const;
  // Nothing that has been checked so far is trusted any longer.
  void distrust_all();
  WallTime trusted_after() const { return trusted_after_; }

 private:
  Names& names_;
  std::atomic<WallTime> trusted_after_;
  PinMarks marks_;
  std::atomic<std::uint64_t> generation_ = 0;
  // Of rules_, for lookups, which should take no lock.
  std::atomic<bool> has_rules_;
  std::atomic<bool> revalidate_varies_;
  std::atomic<config::Duration> usual_revalidate_;

  mutable std::mutex mutex_;
  RuleSetRef rules_;  // guarded by mutex_
  std::mutex listener_mutex_;
  std::function<void()> listener_;  // guarded by listener_mutex_
};

}  // namespace nearfs::cache
