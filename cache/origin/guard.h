// Makes each call to the origin on a thread of its own, so that the caller can give up on it.
// Thread-safe.
//
// A call is given up on when neither it nor a transfer ahead of it on the link has made progress
// for the timeout. Its work may then go on for ever, so it owns all that it touches.
#pragma once

#include <deque>

#include "cache/origin/prober.h"
#include "cache/origin/requester.h"

namespace nearfs::cache {

struct CallTerms {
  std::string subject;  // the path that it concerns
  // It must not overtake a change that was given up on.
  bool changes = false;
  bool transfers = false;
  // It can rightly take long and show no progress, so it is waited for while probes are answered.
  bool is_lengthy = false;
  // Less than the timeout, for an answer that the caller can do without.
  std::optional<std::chrono::nanoseconds> patience;
  // Without it, the daemon's own rights are tried, and then the requester's.
  std::optional<Identity> identity;
};

class Guard {
 public:
  static constexpr std::chrono::milliseconds kPeriod{50};
  Guard(std::shared_ptr<Origin> origin, std::shared_ptr<OriginRoot> root, std::string name);

  template <typename Work>
  auto run(const CallTerms& terms, Work work) -> decltype(work()) {
    using Outcome = decltype(work());
    if constexpr (std::is_void_v<typename Outcome::value_type>) {
      return run_with_rights(terms, std::move(work));
    } else {
      const auto value = std::make_shared<typename Outcome::value_type>();
      NEARFS_TRY(run_with_rights(terms, [value, work = std::move(work)]() -> Result<> {
        *value = NEARFS_TRY(work());
        return {};
      }));
      return std::move(*value);
    }
  }
  // Closing can hang too. It is waited for while the origin answers, and happens in any case.
  void close(OriginFileRef file, bool is_lengthy);
  Result<> probe();

  // How much to move in one system call, so that a slow link shows progress within the timeout.
  std::size_t piece_size() const { return piece_size_; }
  void note_piece(std::size_t bytes, std::chrono::nanoseconds took);

  // Called often, by one thread: sends probes, and logs each coming and going.
  void tick();
  // Whether a change that was reported as failed has reached the origin since this was last asked.
  bool take_late_change() { return health_->take_late_change(); }
  void set_timeout(std::chrono::nanoseconds timeout);
  // For a daemon that is stopping: no call is waited for more than a moment.
  void hurry() { is_hurried_ = true; }
  const Health& health() const { return *health_; }
  OriginRoot& root() const { return *root_; }

 private:
  struct Call;
  using Work = std::function<Result<>()>;

  Result<> run_with_rights(const CallTerms& terms, const Work& work);
  Result<> run_once(const CallTerms& terms, const std::optional<Identity>& identity,
                    const Work& work);
  Result<> await(const CallTerms& terms, const Call& call,
                 const std::function<bool(std::chrono::nanoseconds)>& wait_for);
  Result<> give_up(const CallTerms& terms, const Call& call, Errand& errand, Errno cause);
  SteadyTime progress_of(const CallTerms& terms, const Call& call);
  void note_transfer(SteadyTime began);
  void log_coming_or_going();
  std::chrono::nanoseconds timeout() const;

  const std::shared_ptr<Origin> origin_;
  const std::shared_ptr<OriginRoot> root_;
  const std::string name_;
  const std::shared_ptr<Health> health_ = std::make_shared<Health>();
  std::atomic<std::chrono::nanoseconds> timeout_;
  std::atomic<bool> is_hurried_ = false;
  std::atomic<std::size_t> piece_size_;

  struct Transfer {
    SteadyTime ahead_from;  // it counts as ahead of each call that began at this time or later
    SteadyTime ended;
  };
  std::mutex transfers_mutex_;
  // Of those that have ended, each that no transfer further ahead has ended after. Both times
  // ascend.
  std::deque<Transfer> transfers_;

  std::mutex log_mutex_;    // held while a line is written, so that they keep their order
  bool was_online_ = true;  // as the log last said

  Errands errands_;
  Prober prober_;
};

}  // namespace nearfs::cache
