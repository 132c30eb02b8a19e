#include "cache/namespace/check_behind.h"

#include <algorithm>
#include <ranges>

namespace nearfs::cache {
namespace {

// Checks wait for a lull in the lookups, so that a folder's names go to the origin together, and a
// short job has the processors to itself.
constexpr std::chrono::milliseconds kLull{20};
constexpr std::chrono::milliseconds kLongestWaitForLull{250};
constexpr std::size_t kMostUnchecked = 65536;

// The atime moves whenever the cache fetches, and is not worth a notice.
bool looks_the_same(const Attributes& given, const Attributes& now) {
  return given.version == now.version && given.mode == now.mode && given.user == now.user &&
         given.group == now.group && given.links == now.links;
}

}  // namespace

CheckBehind::Waiting* CheckBehind::room_in(FileId folder) {
  if (unchecked_ >= kMostUnchecked) return nullptr;
  last_added_at_ = clock_.steady();
  if (waiting_.empty()) first_added_at_ = last_added_at_;
  starter_.run_within(kLull);
  return &waiting_[folder];
}

bool CheckBehind::add(FileId folder, GivenAnswer answer) {
  const MutexLock lock(mutex_);
  Waiting* const waiting = room_in(folder);
  if (waiting == nullptr) return false;
  const std::string name = answer.name;
  if (waiting->answers.try_emplace(name, std::move(answer)).second) ++unchecked_;
  return true;
}

bool CheckBehind::add_listing(const Inode& folder) {
  const MutexLock lock(mutex_);
  Waiting* const waiting = room_in(folder.id);
  if (waiting != nullptr) waiting->has_listing = true;
  return waiting != nullptr;
}

TimedTask::Again CheckBehind::start_after_lull() {
  const MutexLock lock(mutex_);
  const SteadyTime now = clock_.steady();
  if (now - last_added_at_ < kLull && now - first_added_at_ < kLongestWaitForLull) return kLull;
  for (auto& [id, waiting] : std::exchange(waiting_, {})) {
    folders_.submit([this, id, waiting = std::move(waiting)](const std::stop_token& stop) mutable {
      const std::size_t count = waiting.answers.size();
      check_folder(id, std::move(waiting), stop);
      const MutexLock counting(mutex_);
      unchecked_ -= count;
    });
  }
  return std::nullopt;
}

void CheckBehind::check_folder(FileId id, Waiting waiting, const std::stop_token& stop) {
  const Requester::Scope until_stopped(
      {.gives_up = [&](Duration) { return stop.stop_requested(); }});
  const InodeRef folder = id == kNoParent ? nullptr : inodes_.find(id);
  if (stop.stop_requested() || (!folder && id != kNoParent)) return;

  // What fails here stays expired, and is asked about again after its next use.
  const auto answers = std::views::values(waiting.answers);
  const bool has_absences =
      std::ranges::any_of(answers, [](const GivenAnswer& answer) { return !answer.inode; });
  // An unchanged folder may vouch for both.
  if (waiting.has_listing || has_absences) std::ignore = resolver_.attributes(folder);
  if (waiting.has_listing) std::ignore = lister_.list(*folder);

  std::vector<GivenAnswer> expired;
  for (GivenAnswer& answer : answers) {
    const Entry known = folder ? resolver_.peek_at_origin({*folder, answer.name})
                               : resolver_.describe(answer.inode);
    if (known.name_trust > Duration()) {
      tell_kernel(folder.get(), answer);
    } else {
      expired.push_back(std::move(answer));
    }
  }
  // A few at a time, since changes in the folder wait meanwhile.
  constexpr std::size_t kStep = NameChecker::kStep / 2;
  for (std::size_t done = 0; done < expired.size() && !stop.stop_requested(); done += kStep)
    check_now(folder.get(),
              std::span(expired).subspan(done, std::min(kStep, expired.size() - done)));
}

CheckBehind::Outcome CheckBehind::check_now(Inode* folder, std::span<const GivenAnswer> answers) {
  const WallTime began = clock_.wall();
  if (folder != nullptr) {
    const auto names = std::views::transform(answers, &GivenAnswer::name);
    checker_.check(*folder, {names.begin(), names.end()});
  }
  Outcome outcome;
  for (std::size_t index = 0; index < answers.size(); ++index) {
    if (const Result<> checked = check_alone(folder, answers[index], began); !checked)
      outcome.failures.emplace_back(index, checked.error());
    if (tell_kernel(folder, answers[index])) ++outcome.changed;
  }
  return outcome;
}

// For what the batch has passed over.
Result<> CheckBehind::check_alone(Inode* folder, const GivenAnswer& answer, WallTime since) {
  if (folder == nullptr) return resolver_.revalidate_now(*answer.inode);
  const Place place{*folder, answer.name};
  const Entry known = resolver_.peek_at_origin(place);
  // The origin has no say in a dirty file until that is destaged.
  if (known.checked_at >= since || (known.inode && known.inode->is_dirty())) return {};
  return resolver_.revalidate_now(place);
}

bool CheckBehind::tell_kernel(Inode* folder, const GivenAnswer& answer) {
  const bool leads_elsewhere =
      folder != nullptr && resolver_.peek_at_origin({*folder, answer.name}).inode != answer.inode;
  if (leads_elsewhere) invalidations_.invalidate_name({*folder, answer.name});
  // Its pages have been dropped already, if its version has changed.
  const bool looks_otherwise =
      answer.inode && !looks_the_same(answer.attributes, answer.inode->shown_attributes());
  if (looks_otherwise) invalidations_.invalidate_attributes(answer.inode->id);
  return leads_elsewhere || looks_otherwise;
}

void CheckBehind::stop() {
  starter_.stop();
  folders_.stop();
  MutexLock lock(mutex_);
  const auto unstarted = std::exchange(waiting_, {});  // its inodes go after the unlock
  lock.unlock();
}

}  // namespace nearfs::cache
