#include "cache/services/pin_service.h"

#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kReviewDelay{200};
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

void PinService::start() {
  reviews_.set_listener([this] { task_.run_within(kReviewDelay); });
  task_.run_within();
}

void PinService::stop() {
  reviews_.set_listener(nullptr);
  task_.stop();
}

void PinService::look_for_pins_soon() {
  next_search_ = SteadyTime();
  task_.run_within(kReviewDelay);
}

// The pin command fetches its files itself, so no search is needed at once.
void PinService::note_marks_changed() { task_.run_within(kShortestRest); }

TimedTask::Again PinService::do_what_is_due(const std::stop_token& stop) {
  if (!std::exchange(has_applied_settings_, true)) apply_settings(stop);
  if (is_paused_) return std::nullopt;
  if (!origin_.online()) return kReviewDelay;
  review_queued(stop);
  if (clock_.steady() >= next_search_.load()) search_for_pins(stop);
  if (rules_.marks().empty() && rules_.in_force()->pin_roots().empty()) {
    unpinned_for_room_bytes_ = 0;
    return std::nullopt;
  }
  // Pins are searched for again and again, since files may appear below them at the origin.

  return std::max<Duration>(next_search_.load() - clock_.steady(), kReviewDelay);
}

void PinService::apply_settings(const std::stop_token& stop) {
  // First, since the metadata and chunks of a larger cache would seem to leave no room for the
  // pins.
  data_.tidy();
  pruner_.shrink_to_limit(stop);
  data_.tidy();
  enforcer_.reconsider_all(stop);
  data_.tidy();
  look_for_pins_soon();
}

void PinService::review_queued(const std::stop_token& stop) {
  Wanted wanted;
  for (const FileId file : reviews_.take()) {
    const InodeRef inode = inodes_.find(file);
    if (stop.stop_requested()) return;
    const Result<std::string> path = inode ? paths_.shown(*inode) : fail(ESTALE);
    if (!path) {
      look_for_pins_soon();  // it may have been replaced, and then its successor has its pin
    } else if (inode->is_folder()) {
      enforcer_.for_each_known_file(inode, [&](Inode& below) {
        enforcer_.reconsider(below);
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

std::vector<std::string> PinService::pin_roots() {
  std::vector<std::string> roots;
  for (const auto& [path, mark] : rules_.marks().all()) {
    if (mark.pins_anything()) roots.push_back(path);
  }
  const RuleSetRef rules = rules_.in_force();
  roots.insert(roots.end(), rules->pin_roots().begin(), rules->pin_roots().end());
  return outermost(std::move(roots));
}

bool PinService::may_hold_pins(const std::string& folder) {
  return std::ranges::any_of(pin_roots(), [&](const std::string& root) {
    return is_at_or_below(folder, root) || is_at_or_below(root, folder);
  });
}

void PinService::search_for_pins(const std::stop_token& stop) {
  next_search_ = SteadyTime::max();
  rules_.marks().review_left_names(
      [this](const std::string& path) { return !says_name_is_gone(walker_.resolve(path)); });
  const SteadyTime began = steady_now();
  Wanted wanted;
  for (const std::string& root : pin_roots()) search(root, wanted, stop);
  const auto searching = steady_now() - began - wanted.time_fetching;
  unpinned_for_room_bytes_ = wanted.refused_bytes;
  fetch(wanted, stop);

  const Duration trust = std::clamp<Duration>(rules_.in_force()->config().revalidate, kShortestRest,
                                              kLongestRestForRevalidate);
  failed_searches_ = wanted.has_failures ? std::min(failed_searches_ + 1, kMostDoublings) : 0;
  const Duration rest = std::max(trust * (1 << failed_searches_), kRestPerSearch * searching);
  SteadyTime unless_asked_meanwhile = SteadyTime::max();
  next_search_.compare_exchange_strong(unless_asked_meanwhile, clock_.steady() + rest);
}

void PinService::search(const std::string& root, Wanted& wanted, const std::stop_token& stop) {
  walker_.walk(root,
               {.visit =
                    [&](const std::string& path, const InodeRef& inode) {
                      if (rules_.decide({.path = path, .size = inode->size()}).decision.options.pin)
                        warmer_.warm_metadata(inode);
                      consider(path, *inode, wanted);
                      if (wanted.files.size() == kFilesPerFetch) fetch(wanted, stop);
                      return !stop.stop_requested();
                    },
                // What cannot be listed now is tried again at the next search.
                .on_error = [&](const std::string&, Error) { return !stop.stop_requested(); }});
}

void PinService::consider(const std::string& path, Inode& inode, Wanted& wanted) {
  const std::uint64_t size = inode.attributes().version.size;
  if (!inode.is_regular() || size == 0 || inode.is_local()) return;
  const Verdict verdict = rules_.decide({.path = path, .size = size});
  const bool is_whole = verdict.decision.options.pin;
  RangeSet ranges = is_whole ? RangeSet(kWholeFile) : verdict.pinned_parts(size);
  if (ranges.empty() && !verdict.rules->some_caller_could_pin({.path = path, .size = size})) return;
  const ContentRef content = versions_.peek_content(inode);
  const ContentTag tag = content ? content->current_tag() : ContentTag();
  ranges.add(tag.openers_ends.of(size));
  ranges.add(rules_.parts_pinned_by_links(inode));
  const RangeSet pages = tag.format.whole_pages(ranges, size);
  if (pages.empty()) return;

  const bool is_pinned = tag.is_pinned() || (!is_whole && tag.pinned_parts == pages);
  // Parts that still lie in a copy would be evicted with it. Fetching them moves them out.
  const auto level = tag.is_pinned() ? std::nullopt : std::optional(Level::kBlock);
  if (is_pinned && data_.has_stored(*content, pages, level)) return;

  const std::uint64_t cost = is_pinned ? 0 : added_pin_cost(tag.pinned_bytes(), pages.size());
  const std::uint64_t free = data_.pins().free();
  // Others may have filled the disk since it was pinned.
  const bool has_room =
      is_pinned ? data_.pins().pinned <= data_.room().total : wanted.promised_bytes + cost <= free;
  if (has_room) {
    wanted.promised_bytes += cost;
    wanted.files.push_back({path, std::move(ranges)});
    return;
  }
  wanted.refused_bytes += pages.size();
  room_warning_.log("cannot pin " + printable(path) + ": it needs " +
                    config::format_size({pin_cost(pages.size())}) + ", and " +
                    config::format_size({free - std::min(free, wanted.promised_bytes)}) +
                    " is free of pins; pin less, or raise cache.size");
}

void PinService::fetch(Wanted& wanted, const std::stop_token& stop) {
  if (wanted.files.empty()) return;
  const SteadyTime began = steady_now();
  SharedTally tally;
  warmer_.warm_files(std::exchange(wanted.files, {}), tally, stop);
  wanted.promised_bytes = 0;
  wanted.time_fetching += steady_now() - began;
  if (const Tally done = tally.snapshot(); done.failed_files > 0) {
    wanted.has_failures = true;
    fetch_warning_.log("cannot fetch the pinned file " + done.first_failure);
  }
}

}  // namespace nearfs::cache
