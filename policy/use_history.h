// Remembers the order in which names were looked up, and so which ones tend to follow a name. Not
// thread-safe.
//
// Only a name's latest use counts. So once a job stops using some names, they are offered one more
// time, and never again.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace nearfs::policy {

class UseHistory {
 public:
  using Time = std::chrono::steady_clock::time_point;

  struct Name {
    std::uint64_t folder = 0;
    std::string name;

    bool operator==(const Name&) const = default;
  };

  static constexpr std::size_t kCapacity = 16384;
  // How far beyond a name its followers reach.
  static constexpr std::size_t kLead = 128;
  // Uses that are further apart do not belong to one job.
  static constexpr std::chrono::seconds kLongestPause{1};

  // Two names with one key are taken for the same, which at worst offers the wrong followers.
  static std::uint64_t key_of(std::uint64_t folder, std::string_view name);

  // Returns up to `wanted` of the names that followed this one when it was last used. They come in
  // batches, and none comes twice within kLongestPause.
  std::vector<Name> note_use(Name used, Time now, std::size_t wanted);

 private:
  struct Use {
    Name name;
    Time at;
    Time offered_at;
  };

  Use& use(std::uint64_t number) { return uses_[number - first_number_]; }
  std::vector<Name> offer_followers(std::uint64_t number, Time now, std::size_t wanted);

  std::deque<Use> uses_;  // the oldest first
  std::uint64_t first_number_ = 0;
  std::unordered_map<std::uint64_t, std::uint64_t> latest_;  // the number of each key's last use
};

}  // namespace nearfs::policy
