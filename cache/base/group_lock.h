// A lock that any number of threads of one group can hold, but never threads of both. While one
// group waits, no more of the other get in, so neither starves. Thread-safe.
#pragma once

#include <array>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <utility>

namespace nearfs::cache {

class GroupLock {
 public:
  enum class Group : std::uint8_t { kFirst, kSecond };

  class Hold {
   public:
    Hold(GroupLock& lock, Group group) : lock_(lock) { lock_.enter(std::to_underlying(group)); }
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold() { lock_.leave(); }

   private:
    GroupLock& lock_;
  };

 private:
  void enter(std::size_t group) {
    std::unique_lock lock(mutex_);
    if (holders_ == 0 || (holding_group_ == group && waiting_.at(1 - group) == 0)) {
      holding_group_ = group;
      ++holders_;
      return;
    }
    ++waiting_.at(group);
    const std::uint64_t turn = turns_.at(group);
    turn_has_come_.wait(lock, [&] { return turns_.at(group) != turn; });
  }

  // The last to leave lets in all of the other group that wait.
  void leave() {
    const std::scoped_lock lock(mutex_);
    if (--holders_ > 0) return;
    holding_group_ = 1 - holding_group_;
    holders_ = std::exchange(waiting_.at(holding_group_), 0);
    ++turns_.at(holding_group_);
    turn_has_come_.notify_all();
  }

  std::mutex mutex_;  // guards all that follows
  std::condition_variable turn_has_come_;
  std::size_t holding_group_ = 0;
  std::size_t holders_ = 0;
  std::array<std::size_t, 2> waiting_{};
  std::array<std::uint64_t, 2> turns_{};
};

}  // namespace nearfs::cache
