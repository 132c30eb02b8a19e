#include "cache/control/steward.h"

#include "cache/base/printable.h"
#include "cache/control/walk.h"
#include "cache/control/warming.h"
#include "cache/file_system.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kStewardPeriod{200};
// A search lists every folder that can hold a pinned file. It takes a fiftieth of the time at most.
constexpr int kRestPerSearch = 50;
constexpr std::chrono::seconds kShortestRest{2};
constexpr std::chrono::seconds kLongestRestForRevalidate{60};
// The rest doubles while fetches fail, since each attempt may cost the origin a whole file.
constexpr int kMostDoublings = 7;
// Fetching begins before a long search ends.
constexpr std::size_t kFilesPerFetch = 1024;

// Without those that lie below another.
std::vector<std::string> outermost(std::vector<std::string> paths) {
  // With a slash at its end, a folder sorts right before all that is below it.
  std::ranges::sort(paths, {},
                    [](const std::string& path) { return path.empty() ? path : path + "/"; });
  std::vector<std::string> kept;
  for (std::string& path : paths) {
    if (kept.empty() || !is_at_or_below(path, kept.back())) kept.push_back(std::move(path));
  }
  return kept;
}

}  // namespace

void Steward::start() {
  ticker_.emplace(kStewardPeriod, [this](const std::stop_token& stop) { tick(stop); });
}

void Steward::tick(const std::stop_token& stop) {
  if (!std::exchange(has_started_, true)) apply_settings(stop);
  if (is_paused_ || !fs_.origin.online()) return;
  do_chores(stop);
  if (steady_now() >= next_search_.load()) search_for_pins(stop);
}

void Steward::apply_settings(const std::stop_token& stop) {
  // First, since the tags and chunks of a larger cache would seem to leave no room for the pins.
  fs_.data.tidy();
  fs_.pruner.shrink_to_limit(stop);
  fs_.data.tidy();
  fs_.enforcer.reconsider_all(stop);
  fs_.data.tidy();
  look_for_pins_soon();
}

void Steward::do_chores(const std::stop_token& stop) {
  Wanted wanted;
  for (const FileId file : fs_.chores.take()) {
    const InodeRef inode = fs_.inodes.find(file);
    if (stop.stop_requested()) return;
    const Result<std::string> path = inode ? fs_.names.path_of(*inode) : fail(ESTALE);
    if (!path) {
      look_for_pins_soon();  // it may have been replaced, and then its successor has its pin
    } else if (inode->is_folder()) {
      fs_.enforcer.for_each_known_file(inode, [&](Inode& below) {
        fs_.enforcer.reconsider(below);
        return !stop.stop_requested();
      });
      // The files in it that the cache has not heard of.
      if (may_hold_pins(*path)) search(*path, wanted, stop);
    } else {
      consider(*path, *inode, wanted);
    }
  }
  fetch(wanted, stop);
}

std::vector<std::string> Steward::pin_roots() {
  std::vector<std::string> roots = fs_.rules.marks().pinned_paths();
  const RuleSetRef rules = fs_.rules.in_force();
  roots.insert(roots.end(), rules->pin_roots().begin(), rules->pin_roots().end());
  return outermost(std::move(roots));
}

bool Steward::may_hold_pins(const std::string& folder) {
  return std::ranges::any_of(pin_roots(), [&](const std::string& root) {
    return is_at_or_below(folder, root) || is_at_or_below(root, folder);
  });
}

void Steward::search_for_pins(const std::stop_token& stop) {
  next_search_ = SteadyTime::max();
  fs_.rules.marks().review_left_names([this](const std::string& path) {
    const Result<InodeRef> found = resolve_path(fs_, path);
    return !failed_with(found, ENOENT) && !failed_with(found, ENOTDIR);
  });
  const SteadyTime began = steady_now();
  Wanted wanted;
  for (const std::string& root : pin_roots()) search(root, wanted, stop);
  const auto searching = steady_now() - began - wanted.time_fetching;
  unpinned_for_room_bytes_ = wanted.refused_bytes;
  fetch(wanted, stop);

  const config::Duration trust = std::clamp<config::Duration>(
      fs_.rules.in_force()->config().revalidate, kShortestRest, kLongestRestForRevalidate);
  failed_searches_ = wanted.has_failures ? std::min(failed_searches_ + 1, kMostDoublings) : 0;
  const config::Duration rest =
      std::max(trust * (1 << failed_searches_), kRestPerSearch * searching);
  SteadyTime unless_asked_meanwhile = SteadyTime::max();
  next_search_.compare_exchange_strong(unless_asked_meanwhile, steady_now() + rest);
}

void Steward::search(const std::string& root, Wanted& wanted, const std::stop_token& stop) {
  walk(fs_, root,
       {.visit =
            [&](const std::string& path, const InodeRef& inode) {
              consider(path, *inode, wanted);
              if (wanted.paths.size() == kFilesPerFetch) fetch(wanted, stop);
              return !stop.stop_requested();
            },
        // What cannot be listed now is tried again at the next search.
        .on_error = [&](const std::string&, Errno) { return !stop.stop_requested(); }});
}

void Steward::consider(const std::string& path, Inode& inode, Wanted& wanted) {
  const std::uint64_t size = attributes_of(inode).version.size;
  if (!inode.is_regular() || size == 0 || is_local(inode) ||
      !fs_.rules.decide({.path = path, .size = size}).decision.treatment.pin) {
    return;
  }
  const ContentRef content = fs_.versions.peek_content(inode);
  const bool is_pinned = content && DataCache::is_pinned(*content);
  if (is_pinned && DataCache::is_complete(*content)) return;
  const std::uint64_t cost = is_pinned ? 0 : pin_cost(size);
  const std::uint64_t free = fs_.data.pins().free();
  // Others may have filled the disk since it was pinned.
  const bool has_room = is_pinned ? fs_.data.pins().pinned <= fs_.data.room().total
                                  : wanted.promised_bytes + cost <= free;
  if (has_room) {
    wanted.promised_bytes += cost;
    wanted.paths.push_back(path);
    return;
  }
  wanted.refused_bytes += size;
  room_warning_.log("cannot pin " + printable(path) + ": it needs " +
                    config::format_size({pin_cost(size)}) + ", and " +
                    config::format_size({free - std::min(free, wanted.promised_bytes)}) +
                    " is free of pins; pin less, or raise cache.size");
}

void Steward::fetch(Wanted& wanted, const std::stop_token& stop) {
  if (wanted.paths.empty()) return;
  const SteadyTime began = steady_now();
  SharedTally tally;
  warm_files(fs_, std::exchange(wanted.paths, {}), tally, stop);
  wanted.promised_bytes = 0;
  wanted.time_fetching += steady_now() - began;
  if (const Tally done = tally.snapshot(); done.failed_files > 0) {
    wanted.has_failures = true;
    fetch_warning_.log("cannot fetch the pinned file " + done.first_failure);
  }
}

}  // namespace nearfs::cache
