// The file system client behind one mount of the origin: opens files and gets their attributes in
// the way that reaches its server. Thread-safe, and cheap to copy. Its calls hang when the origin
// does.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <string>

#include "cache/base/attributes.h"
#include "cache/base/counters.h"
#include "cache/base/descriptor.h"
#include "cache/base/mutex.h"

namespace nearfs::cache {

// A lock that any number of threads of one group can hold, but never threads of both. While one
// group waits, no more of the other get in, so neither starves.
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
    MutexLock lock(mutex_);
    if (holders_ == 0 || (holding_group_ == group && waiting_.at(1 - group) == 0)) {
      holding_group_ = group;
      ++holders_;
      return;
    }
    ++waiting_.at(group);
    const std::uint64_t turn = turns_.at(group);
    turn_has_come_.wait(lock, [&]() REQUIRES(mutex_) { return turns_.at(group) != turn; });
  }

  // The last to leave lets in all of the other group that wait.
  void leave() {
    const MutexLock lock(mutex_);
    if (--holders_ > 0) return;
    holding_group_ = 1 - holding_group_;
    holders_ = std::exchange(waiting_.at(holding_group_), 0);
    ++turns_.at(holding_group_);
    turn_has_come_.notify_all();
  }

  Mutex mutex_;
  CondVar turn_has_come_;
  std::size_t holding_group_ GUARDED_BY(mutex_) = 0;
  std::size_t holders_ GUARDED_BY(mutex_) = 0;
  std::array<std::size_t, 2> waiting_ GUARDED_BY(mutex_){};
  std::array<std::uint64_t, 2> turns_ GUARDED_BY(mutex_){};
};

// Wraps each system call on the origin: retries it after EINTR, counts it, and notes progress.
class CallMonitor {
 public:
  // If set, it is given the time whenever one of this thread's system calls returns.
  static inline thread_local std::atomic<SteadyTime>* progress = nullptr;

  explicit CallMonitor(std::shared_ptr<Counters> counters) : counters_(std::move(counters)) {}

  // `system_call` returns -1 and sets errno on failure.
  template <typename Call>
  Result<std::size_t> count(Call system_call) const {
    long returned = system_call();
    while (returned < 0 && errno == EINTR) returned = system_call();
    const int error = returned < 0 ? errno : 0;
    counters_->add(&Traffic::origin_calls);
    if (progress != nullptr) *progress = steady_now();
    if (error != 0) return fail(error);
    return static_cast<std::size_t>(returned);
  }

  template <typename Call>
  Result<> run(Call system_call) const {
    NEARFS_TRY(count(system_call));
    return {};
  }

  Counters& counters() const { return *counters_; }

 private:
  // Shared, because a call that hangs can outlive the cache.
  std::shared_ptr<Counters> counters_;
};

class Client {
 public:
  // A mount's clients share one `open_write_lock`, which keeps opens and writes apart on sshfs.
  Client(CallMonitor monitor, const Traits& traits, std::shared_ptr<GroupLock> open_write_lock)
      : monitor_(std::move(monitor)),
        traits_(&traits),
        open_write_lock_(std::move(open_write_lock)) {}

  const CallMonitor& monitor() const { return monitor_; }
  const Traits& traits() const { return *traits_; }

  // In all that follows, `name` is "" for the descriptor itself.

  Result<Descriptor> open(const Descriptor& at, const std::string& name, int flags,
                          mode_t mode = 0) const;
  // The server's current attributes, provided that refresh_names() has been called for the folder.
  Result<Attributes> stat(const Descriptor& at, const std::string& name) const;
  // The same with less work, for a file that open() has only just opened.
  Result<Attributes> stat_after_open(const Descriptor& file) const;
  // Whether the server's answer to a create or a change of attributes leaves the client with the
  // right ones, so that a stat which is not forced will do.
  bool changes_bring_attributes() const {
    return traits_->refresh != Traits::Refresh::kOpenFirst && !traits_->times_settle_at_close;
  }
  Result<Attributes> stat_as_programs_do(const Descriptor& file) const;
  // The attributes that the client has cached.
  Result<Attributes> stat_cached(const Descriptor& at, const std::string& name) const;
  // Makes the client drop the folder's cached names that have changed at the server.
  Result<> refresh_names(const Descriptor& folder) const;
  // To be held across each write.
  std::optional<GroupLock::Hold> writing() const { return take_turn(GroupLock::Group::kFirst); }

 private:
  std::optional<GroupLock::Hold> take_turn(GroupLock::Group group) const;
  Result<Attributes> stat_with(const Descriptor& at, const std::string& name, int flags) const;
  bool has_appeared(const Descriptor& folder, const std::string& name) const;
  Result<Attributes> open_and_stat(const Descriptor& at, const std::string& name) const;

  CallMonitor monitor_;
  const Traits* traits_;
  std::shared_ptr<GroupLock> open_write_lock_;
};

// Most calls refuse an O_PATH descriptor. This link leads to the very file and no further, even if
// that is a symbolic link or has been deleted.
inline std::string proc_path_of(const Descriptor& file) {
  return "/proc/self/fd/" + std::to_string(file.get());
}

}  // namespace nearfs::cache
