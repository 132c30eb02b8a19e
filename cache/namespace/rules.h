// The rules and pins in force, applied to files of the tree. Thread-safe.
#pragma once

#include <memory>

#include "cache/namespace/notices.h"
#include "cache/namespace/paths.h"
#include "cache/namespace/pin_marks.h"
#include "policy/rule_set.h"

namespace nearfs::cache {

using RuleSetRef = std::shared_ptr<const policy::RuleSet>;

// A decision for one file, with the pin command's marks taken into account.
struct Verdict {
  RuleSetRef rules;
  policy::Decision decision;
  // The decision holds until Rules::generation() moves on, or the file's size crosses a bound
  // that some rule has.
  std::uint64_t generation = 0;
  std::size_t size_band = 0;
  RangeSet marked_ranges;  // by `pin --range`

  // What is to be pinned of a file of that size, if not all of it is.
  RangeSet pinned_parts(std::uint64_t size) const;

  // What is excluded is never kept in the cache, dirty or not.
  config::WriteMode write_mode() const {
    return admits() ? decision.write : config::WriteMode::kThrough;
  }
  bool admits() const {
    return !decision.excluded && decision.options.cache != config::CacheMode::kNone;
  }
};

// For how long what the origin has said of a file is given to programs.
struct Freshness {
  Duration revalidate{};
  Duration serve_stale{};

  Duration oldest_served() const {
    return std::min(revalidate, config::kNever - serve_stale) + serve_stale;
  }
};

class Rules {
 public:
  Rules(Paths& paths, PinMarks& marks, Invalidations& invalidations, const Clock& clock,
        RuleSetRef rules, WallTime era_began)
      : paths_(paths),
        marks_(marks),
        invalidations_(invalidations),
        clock_(clock),
        trusted_after_(std::max(era_began, kDistrusted)) {
    replace(std::move(rules));
  }

  RuleSetRef in_force() const;
  void replace(RuleSetRef rules);
  // How long a call that no program has asked for waits for a quiet origin. It is less than the
  // timeout, or such calls could make the origin count as stalled.
  Duration patience_for_prefetch() const { return in_force()->config().origin_timeout / 2; }

  PinMarks& marks() { return marks_; }
  // False if there is no rule and no pin, so that no path needs to be built for a decision.
  bool tell_files_apart() const { return has_rules_ || !marks_.empty(); }
  // Whether any file can be under `write: deferred`.
  bool may_defer() const { return may_defer_; }
  // Makes every handle decide anew: after a rename, or a change of the marks.
  void outdate_verdicts() { ++generation_; }
  std::uint64_t generation() const { return generation_; }

  // Of a file's names, one that pins it, or else one that lets it be cached. "" if it has none.
  std::string deciding_path(const Inode& inode);
  // What all of its names pin of it in part, if it has several.
  RangeSet parts_pinned_by_links(const Inode& inode);
  Verdict decide(const Inode& inode, policy::Caller* caller);
  Verdict decide(const policy::Subject& subject);
  bool still_holds(const Verdict& verdict, std::uint64_t size) const;

  // For how long metadata is trusted.
  Freshness freshness(const Inode& inode);
  Freshness freshness(Place place, std::uint64_t size);
  Duration revalidate(const Inode& inode) { return freshness(inode).revalidate; }
  Duration revalidate(Place place, std::uint64_t size) { return freshness(place, size).revalidate; }
  // How much of that is left for something that was checked at that time.
  Duration trust_left(WallTime checked_at, Duration revalidate) const;
  // Nothing that has been checked so far is trusted any longer.
  void distrust_all();
  WallTime trusted_after() const { return trusted_after_; }

 private:
  Paths& paths_;
  PinMarks& marks_;
  Invalidations& invalidations_;
  const Clock& clock_;
  std::atomic<WallTime> trusted_after_;

  std::atomic<std::uint64_t> generation_ = 0;
  // Copied from rules_, so that a lookup takes no lock.
  std::atomic<bool> has_rules_;
  std::atomic<bool> may_defer_;
  std::atomic<bool> revalidate_varies_;
  std::atomic<Duration> usual_revalidate_;
  std::atomic<Duration> usual_serve_stale_;

  mutable Mutex mutex_;
  RuleSetRef rules_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
