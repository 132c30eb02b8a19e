#include "cache/namespace/rules.h"

#include "cache/content/data_tags.h"

namespace nearfs::cache {

RangeSet Verdict::pinned_parts(std::uint64_t size) const {
  const config::RuleOptions& options = decision.options;
  if (options.pin) return {};
  RangeSet parts = marked_ranges.within({0, size});
  parts.add(PinnedEnds{options.pin_head.bytes, options.pin_tail.bytes}.of(size));
  return parts;
}

RuleSetRef Rules::in_force() const {
  const MutexLock lock(mutex_);
  return rules_;
}

void Rules::replace(RuleSetRef rules) {
  MutexLock lock(mutex_);
  const bool trust_changes = revalidate_varies_ || rules->revalidate_varies() ||
                             rules->config().revalidate < usual_revalidate_.load();
  has_rules_ = rules->has_rules();
  may_defer_ = rules->may_defer();
  revalidate_varies_ = rules->revalidate_varies();
  usual_revalidate_ = rules->config().revalidate;
  usual_serve_stale_ = rules->config().serve_stale;
  rules_.swap(rules);
  lock.unlock();
  outdate_verdicts();
  if (trust_changes) invalidations_.invalidate_all_attributes();
}

void Rules::distrust_all() {
  trusted_after_ = clock_.wall();
  invalidations_.invalidate_all_attributes();
}

std::string Rules::deciding_path(const Inode& inode) {
  const std::vector<Link> links = inode.shown_links();
  std::string best;
  int best_merit = -1;
  for (const Link& link : links) {
    Result<std::string> path = paths_.shown(link);
    if (!path) continue;
    if (links.size() == 1) return std::move(*path);
    const Verdict verdict = decide({.path = *path, .size = inode.size()});
    const int merit = (verdict.admits() ? 1 : 0) + (verdict.decision.options.pin ? 2 : 0) +
                      (verdict.pinned_parts(inode.size()).empty() ? 0 : 1);
    if (merit > best_merit) best = std::move(*path);
    best_merit = std::max(best_merit, merit);
  }
  return best;
}

RangeSet Rules::parts_pinned_by_links(const Inode& inode) {
  RangeSet parts;
  if (inode.attributes().links < 2) return parts;
  const std::uint64_t size = inode.size();
  for (const Link& link : inode.shown_links()) {
    if (const Result<std::string> path = paths_.shown(link))
      parts.add(decide({.path = *path, .size = size}).pinned_parts(size));
  }
  return parts;
}

Verdict Rules::decide(const Inode& inode, policy::Caller* caller) {
  // Read before the path is, so that a rename in between outdates the verdict.
  const std::uint64_t generation = generation_;
  const std::string path = tell_files_apart() ? deciding_path(inode) : "";
  Verdict verdict = decide({.path = path, .size = inode.size(), .caller = caller});
  verdict.generation = generation;
  return verdict;
}

Verdict Rules::decide(const policy::Subject& subject) {
  Verdict verdict{.rules = in_force()};
  verdict.decision = verdict.rules->decide(subject);
  verdict.size_band = verdict.rules->size_band(subject.size);
  config::RuleOptions& options = verdict.decision.options;
  // A file without a path has been deleted.
  if (verdict.admits() && !subject.path.empty()) {
    options.pin = options.pin || marks_.pinned_at(subject.path);
    verdict.marked_ranges = marks_.ranges_at(subject.path);
  } else {
    options.pin = false;
    options.pin_head = options.pin_tail = {};
  }
  return verdict;
}

bool Rules::still_holds(const Verdict& verdict, std::uint64_t size) const {
  return verdict.generation == generation_ && verdict.size_band == verdict.rules->size_band(size);
}

Freshness Rules::freshness(const Inode& inode) {
  if (!revalidate_varies_) return {usual_revalidate_, usual_serve_stale_};
  const policy::Decision decision = decide(inode, nullptr).decision;
  return {decision.revalidate, decision.serve_stale};
}

Freshness Rules::freshness(Place place, std::uint64_t size) {
  if (!revalidate_varies_) return {usual_revalidate_, usual_serve_stale_};
  const std::string path = paths_.shown(place).value_or("");
  const policy::Decision decision = in_force()->decide({.path = path, .size = size});
  return {decision.revalidate, decision.serve_stale};
}

Duration Rules::trust_left(WallTime checked_at, Duration revalidate) const {
  if (checked_at <= trusted_after_.load()) return {};
  if (revalidate == config::kNever) return revalidate;
  // A check that lies in the future means that the clock was set back, by who knows how much.
  const Duration age = clock_.wall() - checked_at;
  return age.count() < 0 || age >= revalidate ? Duration() : revalidate - age;
}

}  // namespace nearfs::cache
