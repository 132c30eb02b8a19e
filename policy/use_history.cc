#include "policy/use_history.h"

#include <algorithm>
#include <utility>

namespace nearfs::policy {

std::uint64_t UseHistory::key_of(std::uint64_t folder, std::string_view name) {
  constexpr std::uint64_t kSpreader = 0x9e3779b97f4a7c15;
  return std::hash<std::string_view>()(name) ^ (folder * kSpreader);
}

std::vector<UseHistory::Name> UseHistory::note_use(Name used, Time now, std::size_t wanted) {
  const std::uint64_t number = first_number_ + uses_.size();
  const auto [latest, is_new] = latest_.try_emplace(key_of(used.folder, used.name), number);
  std::vector<Name> followers;
  if (!is_new) {
    // A name that one job looks up again and again would crowd the others out.
    if (now - use(latest->second).at < kLongestPause) return {};
    followers = offer_followers(latest->second, now, wanted);
    latest->second = number;
  }
  uses_.push_back({std::move(used), now});

  if (uses_.size() > kCapacity) {
    const Name& oldest = uses_.front().name;
    const auto found = latest_.find(key_of(oldest.folder, oldest.name));
    if (found->second == first_number_) latest_.erase(found);
    uses_.pop_front();
    ++first_number_;
  }
  return followers;
}

std::vector<UseHistory::Name> UseHistory::offer_followers(std::uint64_t number, Time now,
                                                          std::size_t wanted) {
  std::vector<Name> followers;
  const std::uint64_t end = std::min(number + 1 + kLead, first_number_ + uses_.size());
  for (std::uint64_t next = number + 1; next < end && followers.size() < wanted; ++next) {
    const bool is_far_ahead = followers.empty() && next - number > kLead / 2;
    if (is_far_ahead || use(next).at - use(next - 1).at > kLongestPause) break;
    if (now - use(next).offered_at < kLongestPause) continue;
    use(next).offered_at = now;
    followers.push_back(use(next).name);
  }
  return followers;
}

}  // namespace nearfs::policy
